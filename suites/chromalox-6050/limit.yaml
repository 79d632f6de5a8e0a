# The limit and what follows from it. Distances count towards the limit, so they fit a high or a low one.
format: 1
suite: chromalox-6050
include: [../common.yaml]
when: "{{ profile.behaviour == 'chromalox-6050' }}"
requires: [test-state]
with:
  PAGE: "{{ profile.manual }}, page"
  low: "{{ profile.settings.scale_low }}"
  high: "{{ profile.settings.scale_high }}"
  setpoint: "{{ (low + high) // 2 }}"
  side: "{{ 1 if profile.settings.limit == 'high' else -1 }}"
  # The hysteresis is set on the front panel, and may be wide.
  safe: "{{ [20, (high - low) // 5] | max }}"
  as_west: "Assumed: the West P6700 does so."

setup:
  - write: { point: limit_setpoint, value: "{{ setpoint }}" }
  - { do: go-to, with: { beyond: "{{ -safe }}" } }
  - do: try-a-reset

procedures:
  go-to:
    takes: [beyond]
    steps:
      - set: { point: process_value, value: "{{ setpoint + side * beyond }}" }
      - poll: { point: process_value, until: { value: "{{ setpoint + side * beyond }}", within: 2 }, within: "{{ sensing }}", every: 250ms }
        allows_for: sensing
      - wait: 1s

  limit-is:
    takes: [exceeded, latched]
    steps:
      - wait: 1s
      - for_each: { bit: [{ point: limit_exceeded, due: "{{ exceeded }}" }, { point: relay_latched, due: "{{ latched }}" }] }
        poll: { point: "{{ bit.point }}", until: "{{ bit.due }}", within: "{{ reaction }}", every: 250ms }
        allows_for: reaction

  # Page 76 lets an action that is not carried out get exception 03.
  try-a-reset:
    steps:
      - write: { point: reset, value: on, expect: { one_of: [normal, { exception: 3 }] } }

cases:
  - id: latches-until-reset
    title: The relay must latch when the limit is exceeded, and stay so until a reset.
    clause: "{{ PAGE }} 75"
    steps:
      - { do: limit-is, with: { exceeded: off, latched: off } }
      - { do: go-to, with: { beyond: 20 } }
      - { do: limit-is, with: { exceeded: on, latched: on } }
      - { do: go-to, with: { beyond: "{{ -safe }}" } }
      - write: { point: reset, value: off, expect: { reply: any } }
      - { do: limit-is, with: { exceeded: off, latched: on } }
      - write: { point: reset, value: on }
      - { do: limit-is, with: { exceeded: off, latched: off } }

  - id: no-reset-while-exceeded
    title: A reset must not release the relay while the limit is exceeded.
    clause: "{{ PAGE }} 75"
    warn_only: "{{ as_west }}"
    steps:
      - { do: go-to, with: { beyond: 20 } }
      - do: try-a-reset
      - { do: limit-is, with: { exceeded: on, latched: on } }

  - id: hysteresis
    title: A reset must not release the relay until the value has cleared the hysteresis band.
    clause: "{{ PAGE }} 75"
    warn_only: "Assumed: the band is one digit, as on the West P6700."
    steps:
      - { do: go-to, with: { beyond: 20 } }
      - { do: go-to, with: { beyond: 0 } }
      - do: try-a-reset
      - { do: limit-is, with: { exceeded: on, latched: on } }
      - { do: go-to, with: { beyond: -2 } }
      - do: try-a-reset
      - { do: limit-is, with: { exceeded: off, latched: off } }

  - id: annunciator
    title: The annunciator must come on when the limit is exceeded, and a reset must silence it even then.
    clause: "{{ PAGE }} 75"
    warn_only: "{{ as_west }}"
    steps:
      - read: { point: annunciator, expect: off }
      - { do: go-to, with: { beyond: 20 } }
      - read: { point: annunciator, expect: on }
      - do: try-a-reset
      - poll: { point: annunciator, until: off, within: "{{ reaction }}", every: 250ms }
        allows_for: reaction

  - id: held-value
    title: Word 3 must hold the value that came nearest to the limit, until any write resets it.
    clause: "{{ PAGE }} 78"
    steps:
      - write: { point: held_value, value: 0 }
      - { do: go-to, with: { beyond: -10 } }
      - { do: go-to, with: { beyond: -30 } }
      - read: { point: held_value, expect: { value: "{{ setpoint - side * 10 }}", within: 2 } }
      - write: { point: held_value, value: 12345 }
      - poll: { point: held_value, until: { value: "{{ setpoint - side * 30 }}", within: 2 }, within: "{{ reaction }}", every: 250ms }
        allows_for: reaction

  - id: out-of-range
    for_each:
      end:
        - { id: under-range, value: "{{ low - (high - low) // 10 - 1 }}" }
        - { id: over-range, value: "{{ high + (high - low) // 10 + 1 }}" }
    title: "A process value that is {{ end.id | replace('-', ' ') }} must read as its sentinel."
    clause: "{{ PAGE }} 78"
    steps:
      - set: { point: process_value, value: "{{ end.value }}" }
      - poll: { point: process_value, until: "{{ end.id }}", within: "{{ sensing }}", every: 250ms }
        allows_for: sensing

  - id: sensor-break
    title: A broken sensor must read as F800, and trip the limit.
    clause: "{{ PAGE }} 78"
    steps:
      - set: { point: process_value, wiring: open }
      - poll: { point: process_value, until: sensor-break, within: "{{ sensing }}", every: 250ms }
        allows_for: sensing
      - poll: { point: relay_latched, until: on, within: "{{ reaction }}", every: 250ms }
        allows_for: reaction
        warn_only: "{{ as_west }}"
