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

  - id: counts-evenly
    for_each: { point: "{{ profile.counters }}" }
    title: "{{ point.name }} must rise evenly: its words must be in order, and from one moment."
    clause: "{{ point.clause }}"
    with: { counter: "{{ point.counter }}" }
    steps:
      - if: "{{ counter.carry_time > 4 }}"
        skip: "{{ point.name }} carries into its next word only every {{ counter.carry_time | round | int }} s"
      - read: { point: "{{ point.name }}", index: 0, keep: first }
      - keep: { before: "{{ first }}", then: "{{ now }}" }
      - repeat: 300
        steps:
          - wait: "{{ ([counter.carry_time, 4] | min / 100) | seconds }}"
          - read: { point: "{{ point.name }}", index: 0, keep: value }
          - with: { rise: "{{ value - before }}", most: "{{ 2 * counter.rate * (now - then + 1) }}" }
            check: "{{ (0 <= rise and rise <= most) or rise + counter.wraps_at <= most }}"
            finding: torn value
            because: A counter that steps back or leaps was torn between its words, or has them swapped.
          - keep: { before: "{{ value }}", then: "{{ now }}" }
      - check: "{{ before != first }}"
