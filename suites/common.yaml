# Names and procedures that the bundled suites share.
format: 1
with:
  APP: Modbus Application Protocol
  TCP: Modbus Messaging on TCP/IP
  SER: Modbus over Serial Line
  handy: "{{ profile.handy }}"
  figures_disagree: >-
    The function's own figure checks the value first, and the general Figure 9 (4.5) checks the address first.
    Declare the device's order in its profile to settle it.

procedures:
  write-in-rounds:
    takes: [rounds, watch]
    steps:
      - for_each: { round: "{{ rounds }}" }
        read_back: "{{ watch }}"
        steps:
          - for_each: { stroke: "{{ round }}" }
            write: "{{ stroke }}"

  write-expecting:
    takes: [stroke, outcome]
    steps:
      - write:
          table: "{{ stroke.table }}"
          address: "{{ stroke.address }}"
          values: "{{ stroke.values }}"
          function: "{{ stroke.function }}"
          expect: "{{ outcome }}"

  send-expecting-codes:
    takes: [request, codes]
    steps:
      - send:
          pdu: "{{ request }}"
          expect:
            one_of: >-
              {{ [dict(exception=codes.right), dict(exception=codes.disputed, warn=figures_disagree)]
                 + (['normal'] if codes.or_normal else []) }}

  # Takes a row of profile.bad_requests.
  refuse-and-change-nothing:
    takes: [bad]
    steps:
      - for_each: { request: "{{ bad.pdus }}" }
        with: { states: "{{ bad.errors | select('in', ['device-failure', 'busy']) | list }}" }
        unchanged: "{{ bad.watch }}"
        steps:
          - { for_each: { state: "{{ states }}" }, inject: "{{ state }}" }
          - { do: send-expecting-codes, with: { request: "{{ request }}", codes: "{{ bad.codes }}" } }
          - { for_each: { state: "{{ states }}" }, inject: nothing }

  power-cycle:
    steps:
      - power: off
      - wait: 1s
      - power: on
      - do: wait-for-the-device

  still-answers:
    steps:
      - if: "{{ handy.span is not none }}"
        read: "{{ handy.span }}"
        because: The device must go on answering.

  wait-for-the-device:
    steps:
      - poll:
          table: "{{ handy.span.table }}"
          address: "{{ handy.span.address }}"
          count: "{{ handy.span.count }}"
          until: { reply: normal }
          every: 250ms
          within: "{{ profile.restart_time | seconds }}"

  # A device with both kinds of port may keep the serial-line functions off its network port.
  offered-on-this-link:
    takes: [request]
    steps:
      - if: "{{ not link.serial }}"
        steps:
          - send: { pdu: "{{ request }}", expect: { reply: any }, keep: offer }
          - if: "{{ offer.exception == 1 }}"
            skip: the device offers this function on a serial line only
