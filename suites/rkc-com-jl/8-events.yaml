# Events and the loop-break alarm, on a loop that is set to 100 °C.
format: 1
suite: rkc-com-jl
include: [shared.yaml]
when: "{{ profile.behaviour == 'rkc-com-jl' }}"
with:
  # The event's value, then temperatures at which it is on, within its gap of 2 °C, and off.
  types:
    - { id: process-high, value: 150, on: [160], gap: 149, off: 140 }
    - { id: process-low, value: 50, on: [40], gap: 51, off: 60 }
    - { id: deviation-high, value: 20, on: [130], gap: 119, off: 110 }
    - { id: deviation-low, value: -20, on: [70], gap: 81, off: 90 }
    - { id: deviation-high-low, value: 20, on: [70, 130], gap: 119, off: 100 }
    - { id: band, value: 20, on: [90, 110], gap: 121, off: 130 }

setup:
  - do: plain-loop
  - { do: give, with: { values: { event_timer: 0 } } }

procedures:
  set-up-event:
    takes: [event, type, value, hold]
    steps:
      - for_each: { item: [[type, "{{ type }}"], [hold, "{{ hold }}"], [gap, 2], [value, "{{ value }}"]] }
        write: { point: "event_{{ event }}_{{ item[0] }}", index: "{{ channel }}", value: "{{ item[1] }}" }

  event-at:
    takes: [event, degrees, state]
    steps:
      - { do: sense, with: { degrees: "{{ degrees }}" } }
      - poll: { point: "event_{{ event }}_state", index: "{{ channel }}", until: "{{ state }}", within: "{{ sensing }}", every: 1s }
        allows_for: sensing

cases:
  - id: event
    for_each: { event: [1, 2], kind: "{{ types }}" }
    title: "A {{ kind.id }} event must come on beyond its value, and go off again past its differential gap."
    clause: "{{ ITEM }} {{ 29 + 3 * event }}"
    steps:
      - { do: set-up-event, with: { event: "{{ event }}", type: "{{ kind.id }}", value: "{{ kind.value }}", hold: 0 } }
      - do: run
      - for_each: { degrees: "{{ kind.on }}" }
        steps:
          - { do: event-at, with: { event: "{{ event }}", degrees: "{{ kind.off }}", state: off } }
          - { do: event-at, with: { event: "{{ event }}", degrees: "{{ degrees }}", state: on } }
      - { do: event-at, with: { event: "{{ event }}", degrees: "{{ kind.gap }}", state: on }, warn_only: "{{ usual }}" }
      - { do: event-at, with: { event: "{{ event }}", degrees: "{{ kind.off }}", state: off } }

  - id: event/hold
    title: A held event must stay off at the start, until the value has once been outside it.
    clause: "{{ ITEM }} 33"
    warn_only: "{{ usual }}"
    steps:
      - { do: set-up-event, with: { event: 1, type: process-high, value: 150, hold: 1 } }
      - { do: sense, with: { degrees: 160 } }
      - do: run
      - for_each: { step: [[160, off], [140, off], [160, on]] }
        do: event-at
        with: { event: 1, degrees: "{{ step[0] }}", state: "{{ step[1] }}" }

  - id: event/re-hold
    title: With re-hold, a deviation event must be held again when the set value changes.
    clause: "{{ ITEM }} 33"
    warn_only: "{{ usual }}"
    steps:
      - { do: set-up-event, with: { event: 1, type: deviation-high, value: 20, hold: 2 } }
      - { do: sense, with: { degrees: 110 } }
      - do: run
      - { do: give, with: { values: { set_value: 50 } } }
      - for_each: { step: [[110, off], [55, off], [110, on]] }
        do: event-at
        with: { event: 1, degrees: "{{ step[0] }}", state: "{{ step[1] }}" }

  - id: event/no-re-hold-for-a-process-event
    title: A process event has no re-hold, so setting it must have no effect.
    clause: "{{ ITEM }} 33"
    steps:
      - { do: set-up-event, with: { event: 1, type: process-high, value: 150, hold: 2 } }
      - { do: sense, with: { degrees: 140 } }
      - do: run
      - { do: event-at, with: { event: 1, degrees: 160, state: on } }
      - { do: give, with: { values: { set_value: 50 } } }
      - { do: event-at, with: { event: 1, degrees: 160, state: on } }

  - id: event/timer
    title: An event must come on only after its condition has lasted the event timer.
    clause: "{{ ITEM }} 48"
    warn_only: "{{ usual }}"
    steps:
      - { do: set-up-event, with: { event: 1, type: process-high, value: 150, hold: 0 } }
      - { do: give, with: { values: { event_timer: 15 } } }
      - do: run
      - { do: event-at, with: { event: 1, degrees: 160, state: off } }
      - poll: { point: event_1_state, index: "{{ channel }}", until: on, within: 20s, every: 2s }

  - id: event/by-operation-mode
    for_each: { mode: [monitor, monitor-and-events] }
    title: "In the mode {{ mode }}, events must {{ 'not ' if mode == 'monitor' else '' }}work."
    clause: "{{ ITEM }} 45"
    steps:
      - { do: set-up-event, with: { event: 1, type: process-high, value: 150, hold: 0 } }
      - { do: give, with: { values: { operation_mode: "{{ mode }}" } } }
      - do: run
      - { do: event-at, with: { event: 1, degrees: 160, state: "{{ mode != 'monitor' }}" } }

  - id: "loop-break/{{ loop.id }}"
    for_each:
      loop:
        - { id: alarms, usage: used, deadband: 0, alarm: on }
        - { id: unused, usage: unused, deadband: 0, alarm: off }
        - { id: within-the-deadband, usage: used, deadband: 100, alarm: off }
    title: Full output with no effect for the LBA time must raise the alarm, if it is in use and outside its deadband.
    clause: "{{ ITEM }}s 15, 16 and 46"
    warn_only: "{{ loop.usage == 'used' and usual }}"
    steps:
      - { do: give, with: { values: { lba_time: 15, lba_usage: "{{ loop.usage }}", lba_deadband: "{{ loop.deadband }}" } } }
      - { do: sense, with: { degrees: 25 } }
      - do: run
      - { do: shows, with: { values: { lba_state: off } } }
      - wait: 20s
      - { do: shows, with: { values: { lba_state: "{{ loop.alarm }}" } } }
