# What can be learnt of the map without writing.
format: 1
suite: register-map
title: Every point is where the profile says, with its access, limits and default
include: [../common.yaml]

procedures:
  # A doubt of what a point holds does not excuse one that cannot be read.
  readable-in-any-case:
    takes: [point, doubt]
    steps:
      - { if: "{{ doubt is string }}", read: "{{ point.name }}" }

cases:
  - id: answers
    for_each: { point: "{{ profile.readable_points }}" }
    title: "{{ point.name }} must be readable."
    clause: "{{ point.clause }}"
    warn_only: "{{ point.assumed.access }}"
    steps:
      - read: "{{ point.name }}"

  - id: default
    for_each: { point: "{{ profile.points_with_defaults }}" }
    title: "{{ point.name }} must hold its factory default."
    clause: "{{ point.clause }}"
    requires: [test-state]
    warn_only: "{{ point.assumed.access }}"
    with:
      doubt: >-
        {{ point.assumed.default or (point.access == 'rw' and not bench.factory_state
           and 'Someone may have changed this setting; --factory-state says that nobody has.') }}
    steps:
      - { do: readable-in-any-case, with: { point: "{{ point }}", doubt: "{{ doubt }}" } }
      - read: { point: "{{ point.name }}", count: "{{ point.elements }}", expect: "{{ point.defaults }}" }
        warn_only: "{{ doubt }}"

  - id: command-at-rest
    for_each: { point: "{{ profile.commands }}" }
    title: "{{ point.name }} is a command, and must read as {{ point.reads }}."
    clause: "{{ point.clause }}"
    warn_only: "{{ point.assumed.access }}"
    steps:
      - { do: readable-in-any-case, with: { point: "{{ point }}", doubt: "{{ point.assumed.default }}" } }
      - read: { point: "{{ point.name }}", expect: "{{ point.reads }}" }
        warn_only: "{{ point.assumed.default }}"

  - id: within-limits
    for_each: { point: "{{ profile.limited_registers }}" }
    title: "{{ point.name }} must hold a value that the profile allows."
    clause: "{{ point.clause }}"
    requires: [test-state]
    warn_only: "{{ point.assumed.access }}"
    steps:
      - { do: readable-in-any-case, with: { point: "{{ point }}", doubt: "{{ point.assumed.range }}" } }
      - read: { point: "{{ point.name }}", expect: { one_of: "{{ point.allowed }}" } }
        warn_only: "{{ point.assumed.range }}"

  - id: block-equals-parts
    for_each: { block: "{{ profile.blocks }}" }
    title: A block read must give the same values as reads of its parts.
    clause: "{{ APP }} 4.3"
    with:
      part_sizes:
        coil: [1, 7, 8, 9, 16, 17]
        discrete: [1, 7, 8, 9, 16, 17]
        holding: [1, 2, 7]
        input: [1, 2, 7]
    steps:
      - compare_reads:
          table: "{{ block.span.table }}"
          address: "{{ block.span.address }}"
          count: "{{ block.span.count }}"
          sizes: "{{ part_sizes[block.span.table] }}"

  - id: part-of-a-value
    for_each: { block: "{{ profile.blocks_with_long_values }}" }
    title: A read of one register of a longer value must get that one register, or an exception.
    clause: "{{ block.function | clause }}"
    steps:
      - for_each: { offset: [0, 1] }
        read: { table: "{{ block.span.table }}", address: "{{ block.part_of_a_value + offset }}", expect: { reply: any } }

  # A value is known to be newer than the start of the last read that did not show it. So a slow host or link only
  # widens the limit, and so does a device that brings its counter up to date in steps.
  - id: counts-evenly
    for_each: { point: "{{ profile.counters }}" }
    title: "{{ point.name }} must rise evenly, and no faster than its rate."
    clause: "{{ point.clause }}"
    with:
      counter: "{{ point.counter }}"
      is_fast: "{{ counter.carry_time <= 4 }}"
      most_rate: "{{ 1.5 * counter.rate }}"
    steps:
      # The first value may be old, if the counter is seldom brought up to date.
      - keep: { pause: 0.01, asked: "{{ now }}", started: "{{ now }}", newer_than: "{{ now - 3600 }}" }
      # Long enough for a fast counter to carry into its next word three times.
      - if: "{{ is_fast }}"
        keep: { pause: "{{ [counter.carry_time / 100, 0.003] | max }}", newer_than: "{{ now - 60 }}" }
      - read: { point: "{{ point.name }}", index: 0, keep: before }
      - keep: { reads: 0, moves: 0, first_rise: 0, later_rise: 0, first_newer_than: 0, first_seen: 0, last_seen: 0 }
      - keep: { is_judged: false }
      - repeat: 400
        steps:
          # The last 100 reads, over 11 s, are for a counter that should have moved enough and has not.
          - if: "{{ reads < 300 or (not is_judged and 4 * counter.rate >= counter.step) }}"
            steps:
              - { if: "{{ reads == 300 }}", keep: { pause: 0.11 } }
              - wait: "{{ pause | seconds }}"
              - keep: { asked_before: "{{ asked }}", reads: "{{ reads + 1 }}" }
              - keep: { asked: "{{ now }}" }
              - read: { point: "{{ point.name }}", index: 0, keep: value }
              - if: "{{ value != before }}"
                with:
                  wraps: "{{ (value < before) | int }}"
                  rise: "{{ value - before + wraps * counter.wraps_at }}"
                  most: "{{ most_rate * (now - newer_than + 0.1) + 2 * counter.step }}"
                steps:
                  - check: "{{ value > before or rise <= most }}"
                    finding: torn value
                    because: A counter that steps back was torn between its words, or has them swapped.
                  - check: "{{ rise <= most }}"
                    finding: counter leaps
                    because: A counter must not rise by more than its `rate` allows in the time between two reads.
                  - if: "{{ moves == 0 }}"
                    keep: { first_rise: "{{ rise }}", first_newer_than: "{{ asked_before }}", first_seen: "{{ now }}" }
                  - { if: "{{ moves > 0 }}", keep: { later_rise: "{{ later_rise + rise }}" } }
                  - keep: { moves: "{{ moves + 1 }}", last_seen: "{{ now }}" }
                  - keep: { before: "{{ value }}", newer_than: "{{ asked_before }}" }
                  # Over fewer counts, three times the rate could pass for rounding.
                  - keep: { is_judged: "{{ moves > 1 and counter.rate * (last_seen - first_seen) >= 1.5 * counter.step }}" }
      - if: "{{ is_fast }}"
        check: "{{ moves > 0 }}"
        finding: counter stands still
      - if: "{{ moves > 1 }}"
        steps:
          - check: "{{ first_rise <= most_rate * (now - started + 60) + 2 * counter.step }}"
            finding: counter leaps
            because: A counter that moves again so soon cannot have been more than a minute behind.
          - check: "{{ later_rise <= most_rate * (last_seen - first_newer_than + 0.1) + counter.step }}"
            finding: counter runs too fast
            because: From its first move to its last, a counter must not rise by more than its `rate` allows.
      - if: "{{ moves == 0 }}"
        skip: "{{ point.name }} did not move in {{ (now - started) | round | int }} s, so its rate could not be judged"
      - if: "{{ not is_judged }}"
        skip: "{{ point.name }} moved too seldom in {{ (now - started) | round | int }} s, so its rate could not be judged"
