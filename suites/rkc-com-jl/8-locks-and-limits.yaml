# Items whose access or range depends on another.
format: 1
suite: rkc-com-jl
include: [shared.yaml]
when: "{{ profile.behaviour == 'rkc-com-jl' }}"
with:
  marked: [input_range, event_1_type, event_1_hold, event_1_gap, event_2_gap, control_action, event_timer, communication_speed]
  unmarked: [event_2_type, event_2_hold]
  # A module may take only the kind of sensor that it was ordered for.
  ranges: >-
    {{ [[0, 400], [1, 800], [2, 1300], [3, 1700]] if profile.settings.ordered_range < 10 else [[10, 400], [11, 600], [12, 800]] }}

cases:
  - id: locked-while-running
    for_each: { point: "{{ profile.points | selectattr('name', 'in', marked + unmarked) }}" }
    title: "{{ point.name }} is an engineering item, so in RUN a write must get no error and change nothing."
    clause: "{{ SECTION }} 8.1"
    warn_only: "{{ point.name in unmarked and 'Assumed: it is an engineering item, as that of event 1 is.' }}"
    steps:
      - write: { point: run_stop, value: run }
      - for_each: { values: "{{ point.samples }}", index: [0, "{{ point.elements - 1 }}"] }
        write: { point: "{{ point.name }}", index: "{{ index }}", value: "{{ values[index] }}" }
        unchanged: "{{ point.name }}"

  - id: locked-by-its-own-module
    when: "{{ modules > 1 }}"
    title: Stopping one module must unlock its engineering items, and no other module's.
    clause: "{{ SECTION }} 8.1"
    steps:
      - write: { point: run_stop, value: run }
      - do: stop
      - for_each: { value: [17, 34] }
        steps:
          - write: { point: event_timer, index: "{{ 16 * module }}", value: "{{ value }}" }
            read_back: event_timer
          - write: { point: event_timer, index: "{{ 16 * module - 1 }}", value: "{{ value }}" }
            unchanged: event_timer

  - id: manual-output-ignored-in-auto
    title: While a channel runs in auto mode, a write of its manual output must get no error and change nothing.
    clause: "{{ ITEM }} 25"
    steps:
      - write: { point: run_stop, index: "{{ module }}", value: run }
      - { do: give, with: { values: { auto_manual: auto } } }
      - for_each: { value: [1.2, 3.4] }
        write: { point: manual_output, index: "{{ channel }}", value: "{{ value }}" }
        unchanged: manual_output

  - id: "limits-follow-the-input-range/{{ choice[0] }}"
    for_each: { choice: "{{ ranges }}" }
    title: "With input range {{ choice[0] }}, the scale and the set value must end at {{ choice[1] }} °C."
    clause: "{{ ITEM }} 26"
    with: { top: "{{ choice[1] }}" }
    setup:
      - read: { point: input_range, index: "{{ channel }}", keep: found }
    # The module may run again only three seconds after its range has changed.
    teardown:
      - { do: give, with: { values: { input_range: "{{ found }}" } } }
      - wait: 3s
    steps:
      - do: stop
      - { do: give, with: { values: { input_range: "{{ choice[0] }}" } } }
      - wait: 3s
      - { do: give, with: { values: { set_value: "{{ top }}", pv_bias: "{{ -top }}" } } }
      - write: { point: set_value, index: "{{ channel }}", value: "{{ top + 0.1 }}", expect: "{{ refused_or_ignored }}" }
      - { do: shows, with: { values: { scale_high: "{{ top }}", scale_low: 0, set_value: "{{ top }}", pv_bias: "{{ -top }}" } } }

  - id: "limits-follow-the-event-type/{{ event }}"
    for_each: { event: [1, 2] }
    title: An event's value may be negative for a high or low deviation only.
    clause: "{{ ITEM }} {{ 12 + event }}"
    with: { value: "event_{{ event }}_value" }
    steps:
      - do: stop
      - for_each: { type: [process-high, process-low, deviation-high, deviation-low, deviation-high-low, band] }
        steps:
          - write: { point: "event_{{ event }}_type", index: "{{ channel }}", value: "{{ type }}" }
          - write: { point: "{{ value }}", index: "{{ channel }}", value: 5 }
          - write: { point: "{{ value }}", index: "{{ channel }}", value: -0.1, expect: "{{ refused_or_ignored }}" }
          - read: { point: "{{ value }}", index: "{{ channel }}", expect: "{{ -0.1 if type in ['deviation-high', 'deviation-low'] else 5 }}" }
