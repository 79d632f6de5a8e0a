# The worked examples of 7.4, byte for byte.
format: 1
suite: rkc-com-jl
title: Worked examples, length rules, modules and control loops of the RKC COM-JL
include: [shared.yaml]
when: "{{ profile.behaviour == 'rkc-com-jl' }}"
requires: [tcp]

procedures:
  measure:
    takes: [values]
    steps:
      - { for_each: { point: [pv_bias, pv_filter] }, write: { point: "{{ point }}", index: 0, count: 4, value: 0 } }
      - for_each: { index: "{{ range(values | length) }}" }
        set: { point: measured_value, index: "{{ index }}", value: "{{ values[index] }}" }
      - poll: { point: measured_value, index: 0, until: "{{ values }}", within: "{{ sensing }}", every: 500ms }
        allows_for: sensing

cases:
  - id: example/7.4.1/read
    title: Four measured values must be read as in the example.
    clause: "{{ SECTION }} 7.4.1"
    requires: [test-state]
    steps:
      - { if: "{{ bench.set_sensor }}", do: measure, with: { values: [29.2, 28.3, 29.9, 29.0] } }
      - send:
          frame: "0000 0000 0006 00 03 0000 0004"
          expect: { frame: "0000 0000 000B 00 03 08 {{ '0124 011B 012B 0122' if bench.set_sensor else '?? ' * 8 }}" }

  - id: example/7.4.1/exception
    title: A read of 126 registers must get the example's exception.
    clause: "{{ SECTION }} 7.4.1"
    steps:
      - send: { frame: "0000 0000 0006 00 03 0000 007E", expect: { frame: "0000 0000 0003 00 83 03" } }

  - id: example/7.4.2/write
    title: A set value of 10.0 must be written as in the example.
    clause: "{{ SECTION }} 7.4.2"
    steps:
      - send: { frame: "0000 0000 0006 00 06 0B00 0064", expect: { frame: "0000 0000 0006 00 06 0B00 0064" } }
      - read: { point: set_value, index: 0, expect: 10 }

  - id: example/7.4.3/loopback
    title: The loopback test must be answered as in the example.
    clause: "{{ SECTION }} 7.4.3"
    steps:
      - send: { frame: "0000 0000 0006 00 08 0000 1F34", expect: { frame: "0000 0000 0006 00 08 0000 1F34" } }

  - id: example/7.4.3/exception
    title: A busy gateway must give the example's exception.
    clause: "{{ SECTION }} 7.4.3"
    steps:
      - inject: busy
      - send: { frame: "0000 0000 0006 00 08 0000 1F34", expect: { frame: "0000 0000 0003 00 88 06" } }

  - id: example/7.4.4/write
    title: Set values of 10.0 and 12.0 must be written as in the example.
    clause: "{{ SECTION }} 7.4.4"
    steps:
      - send: { frame: "0000 0000 000B 00 10 0B00 0002 04 0064 0078", expect: { frame: "0000 0000 0006 00 10 0B00 0002" } }
      - read: { point: set_value, index: 0, expect: [10, 12] }

  - id: example/7.4.5/read-and-write
    title: One measured value must be read, and two set values written, as in the example.
    clause: "{{ SECTION }} 7.4.5"
    requires: [test-state]
    with: { value: "{{ '006E' if bench.set_sensor else '?? ??' }}" }
    steps:
      - { if: "{{ bench.set_sensor }}", do: measure, with: { values: [11] } }
      - send:
          frame: "0000 0000 000F 00 17 0000 0001 0B00 0002 04 0064 0078"
          expect:
            one_of:
              - frame: "0000 0000 0005 00 17 04 {{ value }}"
              - { frame: "0000 0000 0005 00 17 02 {{ value }}", warn: "The byte count is right by Modbus, and not as in the manual." }
      - read: { point: set_value, index: 0, expect: [10, 12] }

  # The manual gives these replies without their requests.
  - id: "example/{{ example.section }}/exception"
    for_each:
      example:
        - { section: 7.4.2, request: "0006 00 06 0B00 7FFF", reply: "0003 00 86 03" }
        - { section: 7.4.4, request: "0009 00 10 0B00 0001 02 7FFF", reply: "0003 00 90 03" }
        - { section: 7.4.5, request: "000D 00 17 0000 0001 0B00 0001 02 7FFF", reply: "0003 00 97 03" }
    title: A set value out of range must get the example's exception, or by 7.5.2 no error, and not be stored.
    clause: "{{ SECTION }} {{ example.section }}"
    steps:
      - send: { frame: "0000 0000 {{ example.request }}", expect: { one_of: [{ frame: "0000 0000 {{ example.reply }}" }, normal] } }
        unchanged: set_value[0]
