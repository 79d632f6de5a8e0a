# What the registers say of one another.
format: 1
suite: conotec-ezin
title: Status words, limits, units and the compressor of the Conotec EZIN
include: [shared.yaml]
when: "{{ profile.behaviour == 'conotec-ezin' }}"

cases:
  - id: model
    title: The model's name must begin with EZIN.
    clause: "{{ ROW }} 30001"
    steps:
      - read: { point: model, keep: name }
      - check: "{{ name[:4] == 'EZIN' }}"

  - id: run-bit
    for_each: { state: [{ id: run, shows: running }, { id: stop, shows: stopped }] }
    title: Discrete input 0 must be 0 while the system runs, and 1 while it is stopped.
    clause: "{{ ROW }} 10001"
    steps:
      - do: unless-locked
      - write: { point: run_stop, value: "{{ state.id }}" }
      - poll: { point: system, until: "{{ state.shows }}", within: "{{ sensing }}", every: 250ms }
        allows_for: sensing
      - do: status-words-mirror-the-inputs

  - id: status-words
    title: The two status words must hold the discrete inputs.
    clause: "{{ ROW }} 30104 and 30105"
    steps:
      - do: status-words-mirror-the-inputs

  - id: set-temperature-monitor
    title: Input register 101 must show the set temperature.
    clause: "{{ ROW }} 30102"
    steps:
      - { do: open-the-limits }
      - for_each: { value: [-12.3, 4.5] }
        steps:
          - write: { point: set_temperature, value: "{{ value }}" }
          - poll: { point: set_temperature_monitor, until: "{{ value }}", within: "{{ sensing }}", every: 250ms }
            allows_for: sensing

  - id: "limits-bound/{{ bad.point }}-{{ bad.id }}"
    for_each:
      bad:
        - { point: upper_limit, id: below-the-lower, value: -10.1, assumed: false }
        - { point: lower_limit, id: above-the-upper, value: 20.1, assumed: false }
        - { point: set_temperature, id: below-the-lower, value: -10.1, assumed: true }
        - { point: set_temperature, id: above-the-upper, value: 20.1, assumed: true }
    title: "{{ bad.point }} must not be stored {{ bad.id | replace('-', ' ') }} limit."
    clause: "{{ ROW }} 40002 and 40003"
    warn_only: "{{ bad.assumed and 'Assumed: the two limits bound the set temperature.' }}"
    steps:
      - do: open-the-limits
      - write: { point: set_temperature, value: 5 }
      - write: { point: upper_limit, value: 20 }
      - write: { point: lower_limit, value: -10 }
      - write: { point: "{{ bad.point }}", value: "{{ bad.value }}", expect: { reply: any } }
        unchanged: { table: holding, address: 0, count: 3 }

  - id: fahrenheit
    title: In °F, input register 102 must say so, and temperatures must be whole degrees from -67 to 212.
    clause: "{{ ROW }} 40022"
    steps:
      - do: open-the-limits
      - write: { point: temperature_unit, value: fahrenheit }
      - poll: { point: unit_monitor, until: fahrenheit, within: "{{ sensing }}", every: 250ms }
        allows_for: sensing
      - warn_only: "Assumed: temperatures are in tenths of °C or whole °F."
        steps:
          - write: { point: upper_limit, value: 212 }
          - write: { point: lower_limit, value: -67 }
          - read: { table: holding, address: 1, type: i16, expect: [212, -67] }
          - for_each: { bad: [{ point: upper_limit, value: 213 }, { point: lower_limit, value: -68 }] }
            write: { point: "{{ bad.point }}", value: "{{ bad.value }}", expect: { reply: any } }
            unchanged: "{{ bad.point }}"

  - id: address-change
    title: After its address is written, the device must answer at the new one only.
    clause: "{{ ROW }} 40020"
    requires: [own-line, serial]
    warn_only: "Assumed: the change takes effect at once."
    with: { other: "{{ profile.unit % 99 + 1 }}" }
    steps:
      - do: unless-locked
      - send: { pdu: "06 0013 {{ other | word }}", expect: anything, probe: false }
      - send: { pdu: "03 0013 0001", unit: "{{ other }}", expect: { reply: "03 02 {{ other | word }}" }, probe: false }
      - send: { pdu: "03 0013 0001", expect: silence, probe: false }
    teardown:
      - send: { pdu: "06 0013 {{ profile.unit | word }}", unit: "{{ other }}", expect: anything, probe: false }
