# Which edges of an input count, on both JetCon models.
format: 1
suite: pulse-timing
include: [../jetcon.yaml]
when: "{{ profile.behaviour in ['jetcon-6330', 'jetcon-6350'] }}"
with:
  filter: 1.0
  # The filter may be off by its tolerance. The pulses keep a little further away, for the bench's sake.
  slack: "{{ [bench.tolerances.filter.floor, filter * bench.tolerances.filter.percent / 100] | max }}"

setup:
  - do: plain-channels

cases:
  - id: trigger
    for_each: { edge: [rising, falling] }
    title: "A counter whose trigger is {{ edge }} must count that edge and not the other."
    clause: "{{ APPENDIX }}.1.4.4"
    steps:
      - drive: { point: "input[0]", level: off }
      - { do: count-edges, with: { edge: "{{ edge }}" } }
      - drive: { point: "input[0]", level: on }
      - { if: "{{ edge == 'rising' }}", do: counters-are, with: { counts: [1] } }
      - { if: "{{ edge == 'falling' }}", do: counters-are, with: { counts: [0] } }
      - drive: { point: "input[0]", level: off }
      - { do: counters-are, with: { counts: [1] } }

  - id: "filter/{{ pulse.id }}"
    for_each:
      pulse:
        - id: just-under
          enabled: on
          time: "{{ filter - slack - 0.05 }}"
          provided: { since: rise, until: fall, max: "{{ (filter - slack) | seconds }}" }
          count: 0
        - id: just-over
          enabled: on
          time: "{{ filter + slack + 0.05 }}"
          provided: { since: rise, until: fall, min: "{{ (filter + slack) | seconds }}" }
          count: 1
        - id: switched-off
          enabled: off
          time: 0.2
          provided: { since: rise, until: fall, min: 100ms }
          count: 1
    title: A pulse must count unless the filter is on and the pulse is shorter than its time.
    clause: "{{ MANUAL }} 2.4.1"
    steps:
      - drive: { point: "input[0]", level: off }
      - write: { point: "filter_time[0]", value: "{{ (filter * 1000) | int }}" }
      - write: { point: "filter_enabled[0]", value: "{{ pulse.enabled }}" }
      - { do: count-edges, with: { edge: rising } }
      - { drive: { point: "input[0]", level: on }, mark: rise }
      - wait: "{{ [pulse.time, 0.001] | max | seconds }}"
      - { drive: { point: "input[0]", level: off }, mark: fall }
      - provided: "{{ pulse.provided }}"
      - wait: "{{ (2 * slack + 0.2) | seconds }}"
      - read: { point: "counter[0]", expect: "{{ pulse.count }}" }
