# Function codes that the device does not have, and the states in which it can serve none.
format: 1
suite: protocol
title: The Modbus specifications, clause by clause
include: [../common.yaml]
requires: [test-state]
with:
  # None of these is public, reserved or left to vendors. 35 and 99 end in the bits of function 3.
  undefined: "{{ [25, 35, 55, 99, 124] | reject('in', profile.functions) | list }}"
  unlisted: A device may have a standard function that its profile does not list.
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
      - for_each: { code: "{{ undefined }}" }
        send: { pdu: "{{ code | byte }}", expect: { exception: 1 } }

  - id: undefined-function/with-data
    title: An undefined function code must get exception 01, whatever data follow it.
    clause: "{{ APP }} 4.5"
    steps:
      - for_each: { code: "{{ undefined[1:3] }}" }
        send: { pdu: "{{ code | byte }} {{ handy.read[3:] if handy.read else '0000 0001' }}", expect: { exception: 1 } }
      - do: still-answers

  - id: "{{ request.function | fc }}/unlisted-function"
    for_each: { request: "{{ harmless | rejectattr('function', 'in', profile.functions) }}" }
    title: A function that the device does not have must get exception 01.
    clause: "{{ request.function | clause }}"
    warn_only: "{{ unlisted }}"
    steps:
      - send: { pdu: "{{ request.pdu }}", expect: { exception: 1 } }

  - id: "{{ bad.function | fc }}/unlisted-function"
    for_each: { bad: "{{ profile.bad_requests | selectattr('errors', 'eq', ['unlisted-function']) }}" }
    title: A function that the device does not have must get exception 01.
    clause: "{{ bad.function | clause }}"
    warn_only: "{{ unlisted }}"
    steps:
      - { do: refuse-and-change-nothing, with: { bad: "{{ bad }}" } }

  - id: "{{ request.function | fc }}/device-failure"
    for_each: { request: "{{ harmless | selectattr('function', 'in', [7, 8, 11, 12, 17]) }}" }
    when: "{{ request.function in profile.functions and (request.function != 8 or 0 in profile.diagnostics) }}"
    title: A request that the device fails to carry out must get exception 04.
    clause: "{{ request.function | clause }}"
    steps:
      - { do: offered-on-this-link, with: { request: "{{ request.pdu }}" } }
      - inject: device-failure
      - send: { pdu: "{{ request.pdu }}", expect: { exception: 4 } }

  - id: busy
    when: "{{ handy.read is not none }}"
    title: A device that is busy must say so with exception 06, and answer once it is not.
    clause: "{{ APP }} 7"
    steps:
      - inject: busy
      - send: { pdu: "{{ handy.read }}", expect: { exception: 6 } }
      - inject: nothing
      - do: still-answers
