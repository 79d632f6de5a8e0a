# The counters of both JetCon models, from the first pulse to the wrap at 2^32.
format: 1
suite: counter-overflow
title: Exact counts, the carry and the wrap of a JetCon's counters
include: [../jetcon.yaml]
when: "{{ profile.behaviour in ['jetcon-6330', 'jetcon-6350'] }}"
with:
  top: 0xFFFFFFFF

setup:
  - do: plain-channels
  - { do: count-edges, with: { edge: rising } }

procedures:
  # Brings counter 0 from 0 to a count. Without a preset, every pulse is sent.
  count-up-to:
    takes: [count]
    steps:
      - { if: "{{ 'preset-counter' in bench.actions }}", action: { name: preset-counter, with: { index: 0, count: "{{ count }}" } } }
      - { if: "{{ 'preset-counter' not in bench.actions }}", drive: { point: "input[0]", pulses: "{{ count }}" } }
      - poll: { point: "counter[0]", until: "{{ count }}", within: "{{ reaction }}", every: 200ms }
        allows_for: reaction

cases:
  - id: exact-count
    for_each: { count: [1, 7, 1000, 65539] }
    title: "A counter must count exactly {{ count }} of {{ count }} pulses, and its neighbour none."
    clause: "{{ MANUAL }} 2.4.2"
    steps:
      - { do: pulse, with: { counts: ["{{ count }}"] } }
      - { do: counters-are, with: { counts: ["{{ count }}", 0] } }

  - id: every-input
    title: Each counter must count the pulses on its own input.
    clause: "{{ APPENDIX }}.4.2.1"
    with: { own: "{{ range(3, 3 + inputs) | list }}" }
    steps:
      - { do: pulse, with: { counts: "{{ own }}" } }
      - { do: counters-are, with: { counts: "{{ own }}" } }

  - id: stop-and-start
    title: A stopped counter must keep its count while its neighbour goes on, and count again once it is started.
    clause: "{{ APPENDIX }}.1.4.1"
    steps:
      - { do: pulse, with: { counts: [2, 2] } }
      - write: { point: "counter_running[0]", value: off }
      - { do: pulse, with: { counts: [1, 1] } }
      - { do: counters-are, with: { counts: [2, 3] } }
      - write: { point: "counter_running[0]", value: on }
      - { do: pulse, with: { counts: [3] } }
      - wait: 200ms
      - read:
          point: counter[0]
          expect: { one_of: [5, { value: 3, warn: "Assumed: starting a counter does not clear it." }] }

  - id: level-input-does-not-count
    title: An input that is not in counter mode must not count.
    clause: "{{ MANUAL }} 2.4.1"
    steps:
      - write: { point: "input_mode[0]", value: level }
      - { do: pulse, with: { counts: [2, 3] } }
      - { do: counters-are, with: { counts: [0, 3] } }

  - id: mode-change-clears
    title: A change of mode must clear that input's counter, and no other.
    clause: "{{ APPENDIX }}.3.4.2"
    steps:
      - { do: pulse, with: { counts: [2, 3] } }
      - write: { point: "input_mode[1]", value: level }
      - { do: counters-are, with: { counts: [2, 0] } }

  - id: clear
    title: Writing 1 to a clear coil must clear that counter alone, and writing 0 none.
    clause: "{{ APPENDIX }}.1.4.2"
    steps:
      - { do: pulse, with: { counts: [2, 3] } }
      - write: { point: "counter_clear[0]", value: off, expect: { reply: any } }
      - write: { point: "counter_clear[1]", value: on }
      - { do: counters-are, with: { counts: [2, 0] } }
      - read: { point: counter_clear, expect: off }
        warn_only: "{{ not has_outputs and 'Assumed: it reads 0, as on the 6350.' }}"

  - id: carry
    title: A counter must carry from 65,535 to 65,536.
    clause: "{{ APPENDIX }}.4.2.1"
    steps:
      - { do: count-up-to, with: { count: 65535 } }
      - { do: pulse, with: { counts: [1] } }
      - poll: { table: input, address: 0, until: [1, 0], within: "{{ reaction }}", every: 200ms }
        allows_for: reaction

  # A read whose words are from the two sides of the carry is wrong by 65,536.
  - id: no-torn-read
    title: A counter that is read while it carries must give both words from one moment.
    clause: "{{ APPENDIX }}.4.2.1"
    steps:
      - { do: count-up-to, with: { count: 65436 } }
      - drive: { point: "input[0]", pulses: 200, background: true }
      - keep: { count: 0 }
      - repeat: 500
        if: "{{ count != 65636 }}"
        read: { point: "counter[0]", expect: { min: 65436, max: 65636 }, keep: count }
        finding: torn read
      - { do: counters-are, with: { counts: [65636] } }

  - id: wrap
    title: Past 4,294,967,295 a counter's overflow coil must be set, and stay set until 0 is written.
    clause: "{{ APPENDIX }}.1.4.3"
    steps:
      - write: { point: counter_overflow, value: off }
      - { do: count-up-to, with: { count: "{{ top }}" } }
      - read: { point: counter_overflow, expect: off }
      - { do: pulse, with: { counts: [1, 2] } }
      - poll: { point: counter_overflow, until: "{{ [1] + [0] * (inputs - 1) }}", within: "{{ reaction }}", every: 200ms }
        allows_for: reaction
      - { do: counters-are, with: { counts: [any, 2] } }
      - { do: pulse, with: { counts: [3] } }
      - { do: counters-are, with: { counts: [3, 2] }, warn_only: "Assumed: a counter wraps to 0." }
      - read: { point: "counter_overflow[0]", expect: on }
      - write: { point: "counter_overflow[0]", value: on, expect: { reply: any } }
      - read: { point: "counter_overflow[0]", expect: on }
      - write: { point: "counter_overflow[0]", value: off }
      - read: { point: counter_overflow, expect: off }
