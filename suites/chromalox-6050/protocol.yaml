# What page 76 says of requests, and what the parameters say of one another.
format: 1
suite: chromalox-6050
title: The read rule, the limit latch and the held value of the Chromalox 6050
include: [../common.yaml]
when: "{{ profile.behaviour == 'chromalox-6050' }}"
requires: [test-state]
with:
  PAGE: "{{ profile.manual }}, page"
  middle: "{{ (profile.settings.scale_low + profile.settings.scale_high) // 2 }}"

cases:
  - id: read-rule/first-exists
    title: A read whose first parameter exists must be answered, whatever follows it.
    clause: "{{ PAGE }} 76"
    steps:
      - read: { table: holding, address: 4, count: 10 }
      - read: { table: coil, address: 8, count: 4 }

  - id: read-rule/first-missing
    title: A read whose first parameter does not exist, or whose end passes 65536, must get exception 02.
    clause: "{{ PAGE }} 76"
    steps:
      - send: { pdu: "03 FFFF 0002", expect: { exception: 2 } }
      - for_each: { table: [coil, holding] }
        read: { table: "{{ table }}", address: 0, count: 3, expect: { exception: 2 } }
        warn_only: "Assumed: there is no parameter 0."

  - id: one-word-at-a-time
    title: Function 16 must refuse two words, and store neither.
    clause: "{{ PAGE }} 76"
    steps:
      - for_each: { value: ["{{ middle }}", "{{ middle + 1 }}"] }
        write: { table: holding, address: 2, type: i16, values: ["{{ value }}", 0], function: 16, expect: { exception: any } }
        unchanged: limit_setpoint

  - id: first-error-wins
    title: With a bad address and a bad value, the address must decide.
    clause: "{{ PAGE }} 76"
    steps:
      - send: { pdu: "05 FFF0 1234", expect: { exception: 2 } }
        warn_only: "Assumed: the fields of a request count as its parameters."
      - send: { pdu: "05 0003 1234", expect: { exception: 3 } }

  - id: reset-with-nothing-latched
    title: A reset with nothing latched must get a normal reply, and the bit must read 0.
    clause: "{{ PAGE }} 75"
    steps:
      - read: { point: relay_latched, keep: latched }
      - { if: "{{ latched == 1 }}", skip: "the relay is latched, and a reset might release it" }
      - write: { point: reset, value: on }
        warn_only: "Assumed: this is not an action that fails."
      - read: { point: reset, expect: off }

  - id: deviation
    title: The deviation must be the process value minus the setpoint.
    clause: "{{ PAGE }} 78"
    steps:
      - read: { table: holding, address: 1, count: 4, type: i16, keep: words }
      - { if: "{{ words[0] in [-2560, -2304, -2048] }}", skip: the process value is not a reading }
      # The display rounds both.
      - with: { value: "{{ words[0] }}", setpoint: "{{ words[1] }}", deviation: "{{ words[3] }}" }
        check: "{{ (value - setpoint - deviation) | abs <= 1 }}"

  - id: same-by-either-function
    title: Functions 2 and 4 must read the parameters that functions 1 and 3 do.
    clause: "{{ PAGE }} 75"
    warn_only: "Assumed: the West P6700 does so."
    steps:
      - read: { table: coil, address: 1, count: 2, keep: bits }
      - read: { point: input_bit, index: 0, expect: "{{ bits }}" }
      - read: { point: limit_setpoint, keep: setpoint }
      - read: { point: input_word, index: 1, expect: "{{ setpoint }}" }
      - { for_each: { last: ["input_bit[7]", "input_word[3]"] }, read: "{{ last }}" }

  - id: writes-disabled
    title: While writes are disabled, bit 1 must be 0 and every write must get exception 03.
    clause: "{{ PAGE }} 75"
    steps:
      - action: disable-writes
      - read: { point: writes_enabled, expect: off }
      - unchanged: limit_setpoint
        steps:
          - for_each: { function: [6, 16] }
            write: { point: limit_setpoint, value: "{{ middle }}", function: "{{ function }}", expect: { exception: 3 } }
      - write: { point: held_value, value: 0, expect: { exception: 3 } }
      - write: { point: reset, value: on, expect: { exception: 3 } }
