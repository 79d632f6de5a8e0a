# Every setting through every function that writes it. Hazards, commands and points that change by
# themselves are never written. The runner puts each value back after each case.
format: 1
suite: register-map
include: [../common.yaml]
requires: [test-state]

procedures:
  # An assumption says which reply is due, and does not excuse silence.
  replied-at-all:
    steps:
      - check: "{{ not reply.silent }}"
        finding: no reply to a write of a value out of range

cases:
  # One small write comes first, so that a device which cannot be restored has lost little.
  - id: "one-value/{{ target.function | fc }}"
    for_each: { target: "{{ profile.write_targets }}" }
    title: A write of one value must show at its own address, and at no other.
    clause: "{{ target.function | clause }}"
    steps:
      - for_each: { request: "{{ target.interior_writes }}" }
        write: "{{ request }}"
        read_back: "{{ target.watch }}"

  - id: "write/{{ sweep.id }}/{{ sweep.function | fc }}"
    for_each: { sweep: "{{ profile.write_sweeps }}" }
    title: A write must store each value at its own address, and change no other.
    clause: "{{ sweep.function | clause }}"
    setup:
      - { for_each: { request: "{{ sweep.mode_writes }}" }, write: "{{ request }}" }
    steps:
      - { do: write-in-rounds, with: { rounds: "{{ sweep.rounds }}", watch: "{{ sweep.watch }}" } }

  - id: read-what-was-written
    for_each: { run: "{{ profile.test_patterns }}" }
    title: Every read function must return what was written, whole and value by value.
    clause: "{{ APP }} 4.3"
    steps:
      - for_each: { pattern: "{{ run.patterns }}" }
        steps:
          - for_each: { request: "{{ pattern.writes }}" }
            write: "{{ request }}"
          - for_each: { part: "{{ pattern.reads }}" }
            read: { table: "{{ run.span.table }}", address: "{{ part.address }}", expect: "{{ part.values }}" }
          # Function 23 must write something too, so it writes the first value again.
          - for_each: { part: "{{ pattern.reads_by_23 }}" }
            with:
              count: "{{ part.values | length }}"
              width: "{{ pattern.first_value | length }}"
            send:
              pdu: >-
                17 {{ part.address | word }} {{ count | word }}
                {{ run.span.address | word }} {{ width | word }} {{ (2 * width) | byte }} {{ pattern.first_value | words }}
              expect: { reply: "17 {{ (2 * count) | byte }} {{ part.values | words }}" }

  - id: "takes-its-limits/{{ row.point }}/{{ row.function | fc }}"
    for_each: { row: "{{ profile.limits_to_take }}" }
    title: "{{ row.point }} must take and keep its least and greatest values, and each listed one."
    clause: "{{ row.clause }}"
    steps:
      - { do: write-in-rounds, with: { rounds: "{{ row.taken }}", watch: "{{ row.point }}" } }

  - id: "keeps-to-its-limits/{{ row.point }}/{{ row.function | fc }}"
    for_each: { row: "{{ profile.limits_to_exceed }}" }
    title: "{{ row.point }} must not store a value outside its limits."
    clause: "{{ row.clause }}"
    with:
      rule: "{{ row.rule }}"
      keeps_old_value: "{{ not rule.unspecified and not rule.clamped }}"
      always_clamps: "{{ rule.clamped and not rule.ignored and not rule.codes }}"
    steps:
      - for_each: { bad: "{{ row.refused }}" }
        with: { takes_the_limit: "{{ always_clamps and bad.nearest is not none }}" }
        steps:
          - if: "{{ keeps_old_value }}"
            write: { request: "{{ bad.write }}", expect: "{{ rule.outcome }}", keep: reply }
            unchanged: "{{ bad.element }}"
            warn_only: "{{ row.assumed_refusal }}"
          - if: "{{ rule.unspecified }}"
            write: { request: "{{ bad.write }}", expect: { reply: any }, keep: reply }
          - if: "{{ rule.clamped }}"
            write: { request: "{{ bad.write }}", expect: "{{ rule.outcome }}", keep: reply }
            warn_only: "{{ row.assumed_refusal }}"
          - { if: "{{ row.assumed_refusal is not none }}", do: replied-at-all }
          - if: "{{ takes_the_limit }}"
            read: { point: "{{ row.point }}", index: "{{ bad.index }}", expect: "{{ bad.nearest }}" }
            warn_only: "{{ row.assumed_refusal }}"
          - if: "{{ not keeps_old_value and not takes_the_limit }}"
            read: { point: "{{ row.point }}", index: "{{ bad.index }}", expect: { not: "{{ bad.value }}" } }
            warn_only: "{{ row.assumed_refusal }}"

  - id: "good-with-bad/{{ row.point }}/{{ row.function | fc }}"
    for_each: { row: "{{ profile.mixed_writes }}" }
    title: "The good value of a write that also has a bad one {{ must[row.good_value] }}."
    clause: "{{ row.clause }}"
    with:
      must: { stored: must be stored, discarded: must not be stored }
    steps:
      - for_each: { mixed: "{{ row.writes }}" }
        steps:
          - write: { request: "{{ mixed.request }}", expect: { reply: any }, keep: reply }
            unchanged: "{{ mixed.watch }}"
            warn_only: "{{ row.assumed_refusal }}"
          - { if: "{{ row.assumed_refusal is not none }}", do: replied-at-all }
          # Where the profile allows both replies, the exception may mean that nothing was done.
          - if: "{{ profile.partial_writes and (reply.normal or not row.rule.ignored) }}"
            read:
              table: "{{ mixed.good.table }}"
              address: "{{ mixed.good.address }}"
              count: "{{ mixed.good.count }}"
              expect: "{{ mixed.good_cells }}"

  - id: "read-only/{{ row.point }}/{{ row.function | fc }}"
    for_each: { row: "{{ profile.read_only_writes }}" }
    title: "{{ row.point }} is read-only, so a write must be {{ row.treatment }} and change nothing."
    clause: "{{ row.clause }}"
    warn_only: "{{ row.assumed }}"
    steps:
      - for_each: { request: "{{ row.requests }}" }
        if: "{{ not row.rule.unspecified }}"
        write: { request: "{{ request }}", expect: "{{ row.rule.outcome }}" }
        unchanged: "{{ row.watch }}"
      - for_each: { request: "{{ row.requests }}" }
        if: "{{ row.rule.unspecified }}"
        write:
          request: "{{ request }}"
          expect:
            one_of:
              - exception: any
              - reply: normal
                warn: "The client is told that the write succeeded. If that is meant, declare `read_only: ignored`."
        unchanged: "{{ row.watch }}"

  - id: "wrong-function/{{ row.point }}/{{ row.function | fc }}"
    for_each: { row: "{{ profile.wrong_function_writes }}" }
    title: "{{ row.point }} must not be written by function {{ row.function }}."
    clause: "{{ row.clause }}"
    steps:
      - for_each: { request: "{{ row.requests }}" }
        write: { request: "{{ request }}", expect: { reply: any } }
        unchanged: "{{ row.point }}"
