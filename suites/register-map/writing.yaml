# Every setting through every function that writes it. Hazards, commands and points that change by
# themselves are never written. The runner puts each value back after each case.
format: 1
suite: register-map
include: [../common.yaml]
requires: [test-state]

cases:
  # One small write comes first, so that a device which cannot be restored has lost little.
  - id: "one-value/{{ site.function | fc }}"
    for_each: { site: "{{ profile.sites | selectattr('function', 'gt', 4) }}" }
    title: A write of one value must show at its own address, and at no other.
    clause: "{{ site.function | clause }}"
    steps:
      - for_each: { stroke: "{{ site.inner }}" }
        write: "{{ stroke }}"
        read_back: "{{ site.watch }}"

  - id: "write/{{ walk.id }}/{{ walk.function | fc }}"
    for_each: { walk: "{{ profile.walks }}" }
    title: A write must store each value at its own address, and change no other.
    clause: "{{ walk.function | clause }}"
    warn_only: "{{ walk.assumed }}"
    steps:
      - { do: write-in-rounds, with: { rounds: "{{ walk.rounds }}", watch: "{{ walk.watch }}" } }

  - id: read-what-was-written
    for_each: { fill: "{{ profile.fills }}" }
    title: Every read function must return what was written, whole and value by value.
    clause: "{{ APP }} 4.3"
    with: { table: "{{ fill.span.table }}", start: "{{ fill.span.address }}" }
    steps:
      # A bit that is wrong in one set of values may be right by chance in the other.
      - for_each: { set: "{{ fill.sets if table == 'coil' else fill.sets[:1] }}" }
        with: { cells: "{{ set[1] }}", width: "{{ fill.values[0][1] }}" }
        steps:
          - for_each: { stroke: "{{ set[0] }}" }
            write: "{{ stroke }}"
          - read: { table: "{{ table }}", address: "{{ start }}", expect: "{{ cells }}" }
          - for_each: { value: "{{ fill.values }}" }
            read: { table: "{{ table }}", address: "{{ start + value[0] }}", expect: "{{ cells[value[0]:value[0] + value[1]] }}" }
          - for_each: { offset: "{{ [1, 3, 8, 13] | select('lt', fill.span.count) if table == 'coil' else [] }}" }
            read: { table: coil, address: "{{ start + offset }}", expect: "{{ cells[offset:] }}" }
          - for_each: { value: "{{ fill.values[:2] + fill.values[2:][-1:] if table == 'holding' and 23 in profile.functions else [] }}" }
            with: { due: "{{ cells[value[0]:][:profile.read_half_limit] }}" }
            send:
              pdu: >-
                17 {{ (start + value[0]) | word }} {{ due | length | word }}
                {{ start | word }} {{ width | word }} {{ (2 * width) | byte }} {{ cells[:width] | words }}
              expect: { reply: "17 {{ (2 * due | length) | byte }} {{ due | words }}" }

  - id: "takes-its-limits/{{ row.point }}/{{ row.function | fc }}"
    for_each: { row: "{{ profile.limits | selectattr('taken') }}" }
    title: "{{ row.point }} must take and keep its least and greatest values, and each listed one."
    clause: "{{ row.clause }}"
    warn_only: "{{ row.assumed }}"
    steps:
      - { do: write-in-rounds, with: { rounds: "{{ row.taken }}", watch: "{{ row.point }}" } }

  - id: "keeps-to-its-limits/{{ row.point }}/{{ row.function | fc }}"
    for_each: { row: "{{ profile.limits | selectattr('refused') }}" }
    title: "{{ row.point }} must not store a value outside its limits."
    clause: "{{ row.clause }}"
    warn_only: "{{ row.assumed_refusal }}"
    with:
      rule: "{{ row.rule }}"
      stays: "{{ not rule.unspecified and not rule.clamped }}"
      clamps: "{{ rule.clamped and not rule.ignored and not rule.codes }}"
    steps:
      - for_each: { bad: "{{ row.refused }}" }
        unchanged: "{{ bad.element if stays else [] }}"
        steps:
          - do: write-expecting
            with: { stroke: "{{ bad.write }}", outcome: "{{ dict(reply='any') if rule.unspecified else rule.outcome }}" }
          - if: "{{ not stays }}"
            read:
              point: "{{ row.point }}"
              index: "{{ bad.index }}"
              expect: "{{ bad.nearest if clamps and bad.nearest is not none else {'not': bad.value} }}"

  - id: "good-with-bad/{{ row.point }}/{{ row.function | fc }}"
    for_each: { row: "{{ profile.limits | selectattr('mixed') if profile.partial_writes is not none else [] }}" }
    title: "The good value of a write that also has a bad one must {{ 'be' if profile.partial_writes else 'not be' }} stored."
    clause: "{{ row.clause }}"
    warn_only: "{{ row.assumed_refusal }}"
    steps:
      - for_each: { stroke: "{{ row.mixed }}" }
        with:
          good: "{{ stroke.values[:-row.width] }}"
          place: { table: "{{ stroke.table }}", address: "{{ stroke.address }}", count: "{{ good | length }}" }
        unchanged: "{{ [] if profile.partial_writes else place }}"
        steps:
          - write:
              table: "{{ stroke.table }}"
              address: "{{ stroke.address }}"
              values: "{{ stroke.values }}"
              function: "{{ stroke.function }}"
              expect: { reply: any }
              keep: reply
          # Where the profile allows both replies, the exception may mean that nothing was done.
          - if: "{{ profile.partial_writes and (reply.normal or not row.rule.ignored) }}"
            read: "{{ dict(place, expect=good) }}"

  - id: "read-only/{{ row.point }}/{{ row.function | fc }}"
    for_each: { row: "{{ profile.read_only }}" }
    title: "{{ row.point }} is read-only, so a write must be {{ 'ignored' if row.rule.ignored else 'refused' }} and change nothing."
    clause: "{{ row.clause }}"
    warn_only: "{{ row.assumed }}"
    with:
      usual:
        one_of:
          - exception: any
          - { reply: normal, warn: "The client is told that the write succeeded. If that is meant, declare `read_only: ignored`." }
    steps:
      - for_each: { stroke: "{{ row.strokes }}" }
        unchanged: "{{ row.watch }}"
        do: write-expecting
        with: { stroke: "{{ stroke }}", outcome: "{{ usual if row.rule.unspecified else row.rule.outcome }}" }

  - id: "wrong-function/{{ row.point }}/{{ row.function | fc }}"
    for_each: { row: "{{ profile.wrong_functions }}" }
    title: "{{ row.point }} must not be written by function {{ row.function }}."
    clause: "{{ row.clause }}"
    steps:
      - for_each: { stroke: "{{ row.strokes }}" }
        unchanged: "{{ row.point }}"
        do: write-expecting
        with: { stroke: "{{ stroke }}", outcome: { reply: any } }
