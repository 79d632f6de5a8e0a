# Names and procedures that the COM-JL suites share. Cases about one channel use the sixth of the last module.
format: 1
include: [../common.yaml]
with:
  SECTION: "{{ profile.manual }},"
  ITEM: "{{ SECTION }} 8.2 item"
  modules: "{{ profile.settings.modules }}"
  module: "{{ modules - 1 }}"
  channel: "{{ 16 * module + 5 }}"
  usual: "Assumed: the manual only names this, and it works as in other temperature controllers."
  # A value out of range may get 03 (7.3) or no error (7.5.2).
  refused_or_ignored: { one_of: [{ exception: 3 }, normal] }

procedures:
  give:
    takes: [values]
    steps:
      - for_each: { item: "{{ values | items }}" }
        write: { point: "{{ item[0] }}", index: "{{ channel }}", value: "{{ item[1] }}" }

  shows:
    takes: [values]
    steps:
      - for_each: { item: "{{ values | items }}" }
        poll: { point: "{{ item[0] }}", index: "{{ channel }}", until: "{{ item[1] }}", within: "{{ sensing }}", every: 1s }
        allows_for: sensing

  stop:
    steps:
      - write: { point: run_stop, index: "{{ module }}", value: stop }

  run:
    steps:
      - write: { point: run_stop, index: "{{ module }}", value: run }
      - wait: 3s

  sense:
    takes: [degrees]
    steps:
      - set: { point: measured_value, index: "{{ channel }}", value: "{{ degrees }}" }
      - wait: 3s

  # Settings reach the backup memory some time after they are written.
  restart:
    steps:
      - poll: { point: backup_state, until: coincides, within: "{{ background }}", every: 500ms }
        allows_for: background
      - do: power-cycle

  # A stopped heating loop at 25 °C, set to 100 °C.
  plain-loop:
    steps:
      - do: stop
      - do: give
        with:
          values:
            operation_mode: control
            auto_manual: auto
            control_action: reverse
            pv_bias: 0
            pv_filter: 0
            input_error_low: 0
            input_error_high: 400
            action_at_error_high: continue
            action_at_error_low: continue
            proportional_band: 10
            derivative_time: 0
            set_value: 100
