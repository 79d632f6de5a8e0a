# Which edges of an input count, and which changes its filter lets through, on both JetCon models.
format: 1
suite: pulse-timing
include: [../jetcon.yaml]
when: "{{ profile.behaviour in ['jetcon-6330', 'jetcon-6350'] }}"
with:
  filter: 1.0
  # The filter may be off by its tolerance. The pulses keep a little further away, for the bench's sake.
  slack: "{{ [bench.tolerances.filter.floor, filter * bench.tolerances.filter.percent / 100] | max }}"
  surely_before: "{{ [filter - slack, 0] | max | seconds }}"
  nearly: "{{ [filter - slack - 0.05, 0.001] | max | seconds }}"

setup:
  - do: plain-channels

procedures:
  set-up-filter:
    takes: [enabled]
    steps:
      - write: { point: "filter_time[0]", value: "{{ (filter * 1000) | int }}" }
      - write: { point: "filter_enabled[0]", value: "{{ enabled }}" }

  level-at:
    takes: [level]
    steps:
      - write: { point: "input_mode[0]", value: level }
      - drive: { point: "input[0]", level: "{{ level }}" }
      - poll: { point: "input[0]", until: "{{ level }}", within: "{{ reaction }}", every: 100ms }
        allows_for: reaction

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
          doubt: "Assumed: the filter works for a counter too. The manual describes it for a level."
        - id: just-over
          enabled: on
          time: "{{ filter + slack + 0.05 }}"
          provided: { since: rise, until: fall, min: "{{ (filter + slack) | seconds }}" }
          count: 1
          doubt: null
        - id: switched-off
          enabled: off
          time: 0.2
          provided: { since: rise, until: fall, min: 100ms }
          count: 1
          doubt: null
    title: A pulse must count unless the filter is on and the pulse is shorter than its time.
    clause: "{{ MANUAL }} 2.4.1"
    steps:
      - drive: { point: "input[0]", level: off }
      - { do: set-up-filter, with: { enabled: "{{ pulse.enabled }}" } }
      - { do: count-edges, with: { edge: rising } }
      - { drive: { point: "input[0]", level: on }, mark: rise }
      - wait: "{{ [pulse.time, 0.001] | max | seconds }}"
      - { drive: { point: "input[0]", level: off }, mark: fall }
      - provided: "{{ pulse.provided }}"
      - wait: "{{ (2 * slack + 0.2) | seconds }}"
      - read: { point: "counter[0]", expect: "{{ pulse.count }}", keep: counted }
        warn_only: "{{ pulse.doubt }}"
        allows_for: filter
      # Otherwise a dead counter would pass for a filter that works.
      - write: { point: "filter_enabled[0]", value: off }
      - { do: pulse, with: { counts: [1] } }
      - { do: counters-are, with: { counts: ["{{ counted + 1 }}"] }, because: "With the filter off, a pulse must count once." }

  # A reading is judged only once the bench is known to have taken it in time.
  - id: "level-filter/{{ change.id }}"
    for_each: { change: [{ id: rise, from: 0, to: 1 }, { id: fall, from: 1, to: 0 }] }
    title: "With the filter on, a {{ change.id }} of an input must show after the filter's time, and not before."
    clause: "{{ MANUAL }} 2.4.1"
    steps:
      - { do: level-at, with: { level: "{{ change.from == 1 }}" } }
      - { do: set-up-filter, with: { enabled: on } }
      - { drive: { point: "input[0]", level: "{{ change.to == 1 }}" }, mark: change }
      - wait: "{{ nearly }}"
      - { read: { point: "input[0]", keep: shown }, mark: look }
      - provided: { since: change, until: look, max: "{{ surely_before }}" }
      - check: "{{ shown == change.from }}"
        finding: a change shows before the filter's time is over
        allows_for: filter
      - wait: "{{ (2 * slack + 0.1) | seconds }}"
      - { read: { point: "input[0]", expect: "{{ change.to }}" }, allows_for: filter }

  - id: level-filter/short-pulse
    title: With the filter on, a pulse that is shorter than its time must never show.
    clause: "{{ MANUAL }} 2.4.1"
    steps:
      - { do: level-at, with: { level: on } }
      - { do: level-at, with: { level: off } }
      - { do: set-up-filter, with: { enabled: on } }
      - { drive: { point: "input[0]", level: on }, mark: rise }
      - wait: "{{ (filter / 2) | seconds }}"
      - read: { point: "input[0]", keep: during }
      - { drive: { point: "input[0]", level: off }, mark: fall }
      - provided: { since: rise, until: fall, max: "{{ surely_before }}" }
      - { check: "{{ during == 0 }}", finding: a change shows before the filter's time is over, allows_for: filter }
      - repeat: 12
        steps: [wait: 100ms, { read: { point: "input[0]", expect: off }, allows_for: filter }]

  - id: level-filter/switched-off
    title: With the filter off, its time must not hold a change back.
    clause: "{{ MANUAL }} 2.4.1"
    steps:
      - { do: level-at, with: { level: off } }
      - write: { point: "filter_time[0]", value: 65535 }
      - { do: level-at, with: { level: on } }
      - { do: level-at, with: { level: off } }
