# Safe mode follows the loss of the network link. Only the vendor's program sets its time, so that is an action.
format: 1
suite: safe-mode
title: What a JetCon does when it loses its link, and when it restarts
include: [../jetcon.yaml]
when: "{{ profile.behaviour in ['jetcon-6330', 'jetcon-6350'] }}"
with:
  SAFE: "{{ MANUAL }} 2.6"
  watchdog: 3.0
  slack: "{{ [bench.tolerances.watchdog.floor, watchdog * bench.tolerances.watchdog.percent / 100] | max }}"
  surely_before: "{{ [watchdog - slack, 0] | max | seconds }}"
  nearly: "{{ [watchdog - slack - 0.3, 0] | max | seconds }}"
  surely_after: "{{ (watchdog + slack + 0.1) | seconds }}"

setup:
  - { if: "{{ has_outputs }}", do: without-rules }
  - do: plain-channels
  - action: { name: set-watchdog, with: { ms: "{{ (watchdog * 1000) | int }}" } }

teardown:
  - link: on
  - do: answers-again
  - action: restore-configuration

procedures:
  # Counter 0 stops in safe mode, and counter 1 goes on.
  set-up-counters:
    steps:
      - { do: count-edges, with: { edge: rising } }
      - write: { point: counter_runs_in_safe_mode, index: 0, values: [off, on] }

  # Output 0 goes off in safe mode, and output 1 on.
  set-up-outputs:
    steps:
      - write: { point: output, index: 0, values: [on, off] }
      - write: { point: output_in_safe_mode, index: 0, values: [off, on] }

  recover:
    steps: [link: on, do: answers-again]

cases:
  - id: outputs/levels
    when: "{{ has_outputs }}"
    title: After the watchdog time, and not before, each output must take its safe level.
    clause: "{{ SAFE }}"
    steps:
      - do: set-up-outputs
      - capture: { outputs: ["output[0]", "output[1]"], shortest: 200ms }
      - { link: off, mark: link-down }
      - wait: "{{ surely_after }}"
      - for_each: { output: ["output[0]", "output[1]"] }
        steps:
          - measure: { of: first-edge, output: "{{ output }}", since: link-down, expect: "{{ watchdog | seconds }}", tolerance: watchdog }
          - measure: { of: edges, output: "{{ output }}", expect: 1 }
      - probe: { output: "output[0]", expect: off }
      - probe: { output: "output[1]", expect: on }

  - id: outputs/pulses
    when: "{{ has_outputs }}"
    title: In safe mode each pulse output must start or stop as it is set to.
    clause: "{{ MANUAL }} 2.4.4"
    steps:
      - for_each: { index: [0, 1] }
        do: set-up-pulses
        with: { index: "{{ index }}", low: 100, high: 100, count: null }
      - write: { point: pulse_runs_in_safe_mode, index: 0, values: [off, on] }
      - write: { point: "pulse_running[0]", value: on }
      - link: off
      - wait: "{{ surely_after }}"
      - wait: 200ms
      - capture: { outputs: ["output[0]", "output[1]"], shortest: 50ms }
      - wait: 800ms
      - allows_for: watchdog
        steps:
          - measure: { of: edges, output: "output[0]", expect: 0 }
          - measure: { of: pulses, output: "output[1]", min: 3 }

  - id: outputs/recovery
    when: "{{ has_outputs }}"
    title: When the link is back, the device must answer and its outputs must obey again.
    clause: "{{ SAFE }}"
    steps:
      - do: set-up-outputs
      - link: off
      - wait: "{{ surely_after }}"
      - { probe: { output: "output[1]", expect: on }, allows_for: watchdog }
      - do: recover
      - warn_only: "Assumed: safe mode ends when the link returns."
        allows_for: reaction
        steps:
          - write: { point: output, index: 0, values: [on, off] }
          - probe: { output: "output[0]", expect: on, within: "{{ reaction }}" }
          - probe: { output: "output[1]", expect: off, within: "{{ reaction }}" }

  - id: counters
    title: After the watchdog time, and not before, each counter must stop or go on as it is set to.
    clause: "{{ MANUAL }} 2.4.2"
    steps:
      - do: set-up-counters
      - { link: off, mark: link-down }
      - wait: "{{ nearly }}"
      - { drive: { point: "input[0]", level: on }, mark: early-edge }
      - provided: { since: link-down, until: early-edge, max: "{{ surely_before }}" }
      - wait: "{{ (2 * slack + 0.4) | seconds }}"
      - drive: { point: "input[0]", level: off }
      - { do: pulse, with: { counts: [2, 3] } }
      - do: recover
      - { do: counters-are, with: { counts: [1, 3] }, allows_for: watchdog }

  - id: stopped-counter
    with:
      by_model:
        jetcon-6330: { must: start, count: 2 }
        jetcon-6350: { must: stay stopped, count: 0 }
      counter: "{{ by_model[profile.behaviour] }}"
    title: "A stopped counter that is set to run in safe mode must {{ counter.must }}."
    clause: "{{ APPENDIX }}.1.4.6"
    steps:
      - do: set-up-counters
      - write: { point: "counter_running[1]", value: off }
      - link: off
      - wait: "{{ surely_after }}"
      - { do: pulse, with: { counts: [1, 2] } }
      - do: recover
      # That the other counter has stopped shows that safe mode has begun.
      - { do: counters-are, with: { counts: [0] }, allows_for: watchdog }
      - do: counters-are
        with: { counts: [0, "{{ counter.count }}"] }
        warn_only: "{{ has_outputs and 'Assumed: the appendix says continue, and 2.4.2 says start.' }}"

  # A counter that safe mode has stopped may start again with the link, so the pulses come while it is down.
  - id: "nothing-happens/{{ how }}"
    for_each: { how: [short-outage, disabled, connection-closed] }
    title: A short outage, a disabled watchdog, or a client that is merely away must not start safe mode.
    clause: "{{ SAFE }}"
    steps:
      - do: set-up-counters
      - { if: "{{ has_outputs }}", do: set-up-outputs }
      - { if: "{{ how == 'disabled' }}", action: { name: set-watchdog, with: { ms: 0 } } }
      - { if: "{{ has_outputs and bench.probe_output }}", capture: { outputs: ["output[0]", "output[1]"], shortest: 200ms } }
      - { if: "{{ how == 'connection-closed' }}", disconnect: close }
      - { if: "{{ how != 'connection-closed' }}", link: off, mark: link-down }
      - if: "{{ how == 'short-outage' }}"
        steps:
          - wait: "{{ ([watchdog - slack, 0] | max / 2) | seconds }}"
          - { link: on, mark: link-up }
          - provided: { since: link-down, until: link-up, max: "{{ surely_before }}" }
      - wait: "{{ surely_after }}"
      - { do: pulse, with: { counts: [2] } }
      - if: "{{ has_outputs and bench.probe_output }}"
        steps:
          - for_each: { output: ["output[0]", "output[1]"] }
            measure: { of: edges, output: "{{ output }}", expect: 0 }
            because: No output may move. If a logic rule on the unit moves one, give the bench the action `disable-rules`.
      - do: recover
      - { do: counters-are, with: { counts: [2] } }
