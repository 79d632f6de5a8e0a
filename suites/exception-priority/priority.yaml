# Requests with two or three errors at once. The first in the profile's order must win, or without
# one the first in the function's own figure.
format: 1
suite: exception-priority
title: Which exception wins when a request has several errors
include: [../common.yaml]
requires: [test-state]

cases:
  - id: "{{ bad.function | fc }}/{{ bad.errors | join('+') }}"
    for_each: { bad: "{{ profile.multiple_errors }}" }
    title: >-
      With {{ bad.errors | join(' and ') | replace('-', ' ') }}, the reply must be
      exception 0{{ bad.codes.right[0] }}{{ ending[bad.values_after] }}
    clause: "{{ bad.function | clause }}"
    with:
      ending: { unchanged: ", and nothing may change.", unchecked: "." }
    steps:
      - { if: "{{ bad.function in profile.functions }}", do: refuse-and-change-nothing, with: { bad: "{{ bad }}" } }
      - { if: "{{ bad.function not in profile.functions }}", do: refuse-the-function, with: { bad: "{{ bad }}" } }

  - id: "{{ row.function | fc }}/out-of-range+{{ state.id }}"
    for_each: { row: "{{ profile.out_of_range_examples }}", state: "{{ profile.out_of_range_order }}" }
    title: "With a value out of range and {{ state.id | replace('-', ' ') }}, the reply must be exception 0{{ state.code }}."
    clause: "{{ profile.manual }}"
    with: { bad: "{{ row.refused[0] }}" }
    steps:
      - unchanged: "{{ bad.element }}"
        steps:
          - inject: "{{ state.id }}"
          - write: { request: "{{ bad.write }}", expect: { exception: "{{ state.code }}" } }
          - inject: nothing

  - id: "fc08/{{ errors.id }}"
    for_each:
      errors:
        - { id: unknown-sub-function+bad-data, pdu: "08 0063 1234", failure: false, code: 1, sub: 0 }
        - { id: unknown-sub-function+device-failure, pdu: "08 0063 0000", failure: true, code: 1, sub: 0 }
        - { id: bad-data+device-failure, pdu: "08 000B 1234", failure: true, code: "{{ profile.exception_order['3,4'].right }}", sub: 11 }
    when: "{{ link.serial and errors.sub in profile.diagnostics and 99 not in profile.diagnostics }}"
    title: The order of exceptions must be 01, 03, 04, unless the profile declares another.
    clause: "{{ APP }} 6.8"
    steps:
      - { if: "{{ errors.failure }}", inject: device-failure }
      - send: { pdu: "{{ errors.pdu }}", expect: { exception: "{{ errors.code }}" } }

  # Each names a file that the device does not have, so none can change anything.
  - id: "{{ request.function | fc }}/{{ errors.id }}"
    for_each:
      request:
        - function: 20
          sound: "14 07 06 {{ profile.unknown_file | word }} 0000 0001"
          short: "14 05 06 {{ profile.unknown_file | word }} 0000"
        - function: 21
          sound: "15 09 06 {{ profile.unknown_file | word }} 0000 0001 5AC3"
          short: "15 05 06 {{ profile.unknown_file | word }} 0000"
      errors:
        - { id: bad-length+unknown-file, pdu: short, failure: false, exceptions: "3,2" }
        - { id: unknown-file+device-failure, pdu: sound, failure: true, exceptions: "2,4" }
        - { id: bad-length+unknown-file+device-failure, pdu: short, failure: true, exceptions: "3,2,4" }
    when: "{{ request.function in profile.functions and profile.files | length > 0 }}"
    title: The order of exceptions must be 03, 02, 04, unless the profile declares another.
    clause: "{{ request.function | clause }}"
    steps:
      - { if: "{{ errors.failure }}", inject: device-failure }
      - do: send-expecting-codes
        with:
          codes: "{{ profile.exception_order[errors.exceptions] }}"
          request: "{{ request[errors.pdu] }}"

  - id: "fc24/bad-address+{{ state.id }}"
    for_each:
      state:
        - { id: queue-overflow, code: 2 }
        - { id: device-failure, code: "{{ profile.exception_order['2,4'].right }}" }
    when: "{{ 24 in profile.functions and profile.unknown_fifo is not none }}"
    title: The order of exceptions must be 02, 03, 04, unless the profile puts 04 first.
    clause: "{{ APP }} 6.18"
    steps:
      - inject: "{{ state.id }}"
      - send: { pdu: "18 {{ profile.unknown_fifo | word }}", expect: { exception: "{{ state.code }}" } }

  - id: fc43/unknown-object+bad-read-code
    when: "{{ 43 in profile.functions and 0x7F not in profile.identification.objects }}"
    title: The object must be checked before the read code.
    clause: "{{ APP }} 6.21"
    steps:
      - send:
          pdu: "2B 0E 05 7F"
          expect:
            one_of:
              - exception: 2
              - exception: 3
                warn: The clause's figure checks the object first, but its text makes that check depend on the read code.
