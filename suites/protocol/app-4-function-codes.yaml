# Function codes that the device does not have, and the states in which it can serve none.
format: 1
suite: protocol
title: The Modbus specifications, clause by clause
include: [../common.yaml]
requires: [test-state]
with:
  harmless:
    - { function: 7, pdu: "07" }
    - { function: 8, pdu: "08 0000 A537" }
    - { function: 11, pdu: "0B" }
    - { function: 12, pdu: "0C" }
    - { function: 17, pdu: "11" }
    - { function: 20, pdu: "14 07 06 0001 0000 0001" }
    - { function: 21, pdu: "15 09 06 FFFF FFFF 0001 0000" }
    - { function: 24, pdu: "18 0000" }
    - { function: 43, pdu: "2B 0E 01 00" }

cases:
  - id: undefined-function/alone
    title: An undefined function code must get exception 01.
    clause: "{{ APP }} 4.5"
    steps:
      - for_each: { undefined: "{{ profile.undefined_functions }}" }
        send: { pdu: "{{ undefined.function | byte }}", expect: { exception: 1 } }

  - id: undefined-function/with-data
    title: An undefined function code must get exception 01, whatever data follow it.
    clause: "{{ APP }} 4.5"
    with: { data: "{{ sample.read_data or '0000 0001' }}" }
    steps:
      - for_each: { undefined: "{{ profile.undefined_functions }}" }
        if: "{{ undefined.with_data }}"
        send: { pdu: "{{ undefined.function | byte }} {{ data }}", expect: { exception: 1 } }
      - do: still-answers

  - id: "{{ request.function | fc }}/unlisted-function"
    for_each: { request: "{{ harmless }}" }
    when: "{{ request.function not in profile.functions }}"
    title: A function that the device does not have must get exception 01.
    clause: "{{ request.function | clause }}"
    steps:
      - send: { pdu: "{{ request.pdu }}", expect: "{{ lacks_the_function }}" }

  - id: "{{ bad.function | fc }}/unlisted-function"
    for_each: { bad: "{{ profile.single_errors }}" }
    when: "{{ 'unlisted-function' in bad.errors }}"
    title: A function that the device does not have must get exception 01.
    clause: "{{ bad.function | clause }}"
    steps:
      - { do: refuse-the-function, with: { bad: "{{ bad }}" } }

  - id: "{{ request.function | fc }}/device-failure"
    for_each: { request: "{{ harmless }}" }
    when: >-
      {{ request.function in [7, 8, 11, 12, 17] and request.function in profile.functions
         and (request.function != 8 or 0 in profile.diagnostics) }}
    title: A request that the device fails to carry out must get exception 04.
    clause: "{{ request.function | clause }}"
    steps:
      - { do: offered-on-this-link, with: { request: "{{ request.pdu }}" } }
      - inject: device-failure
      - send: { pdu: "{{ request.pdu }}", expect: { exception: 4 } }

  - id: busy
    when: "{{ sample.read is not none }}"
    title: A device that is busy must say so with exception 06, and answer once it is not.
    clause: "{{ APP }} 7"
    steps:
      - inject: busy
      - send: { pdu: "{{ sample.read }}", expect: { exception: 6 } }
      - inject: nothing
      - do: still-answers
