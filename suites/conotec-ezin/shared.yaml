# Names and procedures that the Conotec suites share.
format: 1
include: [../common.yaml]
with:
  ROW: "{{ profile.manual }},"

procedures:
  unless-locked:
    steps:
      - read: { point: lock, keep: locked }
      - { if: "{{ locked == 1 }}", skip: "the lock is on, and may keep the settings from being written" }

  open-the-limits:
    steps:
      - do: unless-locked
      - write: { point: temperature_unit, value: celsius }
      - write: { point: upper_limit, value: 99.9 }
      - write: { point: lower_limit, value: -55 }

  status-words-mirror-the-inputs:
    steps:
      - read: { table: discrete, address: 0, count: 16, keep: inputs }
      - read: { table: input, address: 103, count: 2, keep: words }
      - read: { table: discrete, address: 0, count: 16, keep: again }
      - { if: "{{ inputs != again }}", skip: an input changed while the status words were read }
      - for_each: { input: "{{ range(16) }}" }
        with: { word: "{{ words[0 if input < 9 else 1] }}", bit: "{{ input if input < 9 else input - 9 }}" }
        check: "{{ word // 2 ** bit % 2 == inputs[input] }}"
        finding: a status word differs from the discrete inputs
