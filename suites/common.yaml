# Names and procedures that the bundled suites share.
format: 1
with:
  APP: Modbus Application Protocol
  TCP: Modbus Messaging on TCP/IP
  SER: Modbus over Serial Line
  sample: "{{ profile.sample_requests }}"
  # How long to wait. A step that uses one names it in `allows_for`.
  reaction: "{{ bench.tolerances.reaction.floor | seconds }}"
  sensing: "{{ bench.tolerances.sensing.floor | seconds }}"
  background: "{{ bench.tolerances.background.floor | seconds }}"
  restart: "{{ bench.tolerances.restart.floor | seconds }}"
  figures_disagree: >-
    The function's own figure checks the value first, and the general Figure 9 (4.5) checks the address first.
    Declare the device's order in its profile to settle it.
  # A device may have a standard function that its profile does not list, but it may not keep silent.
  lacks_the_function:
    one_of:
      - exception: 1
      - { reply: any, warn: A device may have a standard function that its profile does not list. }
  refusal_or_silence: { one_of: [{ exception: any }, silence] }

procedures:
  write-in-rounds:
    takes: [rounds, watch]
    steps:
      - for_each: { round: "{{ rounds }}" }
        read_back: "{{ watch }}"
        steps:
          - for_each: { request: "{{ round }}" }
            write: "{{ request }}"

  # `codes` says which exceptions pass, as in a row of profile.bad_requests.
  send-expecting-codes:
    takes: [request, codes]
    steps:
      - if: "{{ not codes.or_normal }}"
        send:
          pdu: "{{ request }}"
          expect:
            one_of:
              - exception: "{{ codes.right }}"
              - { exception: "{{ codes.disputed }}", warn: "{{ figures_disagree }}" }
      - if: "{{ codes.or_normal }}"
        send:
          pdu: "{{ request }}"
          expect:
            one_of:
              - exception: "{{ codes.right }}"
              - { exception: "{{ codes.disputed }}", warn: "{{ figures_disagree }}" }
              - normal

  # Takes a row of profile.bad_requests.
  refuse-and-change-nothing:
    takes: [bad]
    steps:
      - for_each: { request: "{{ bad.pdus }}" }
        with:
          failing: "{{ 'device-failure' in bad.errors }}"
          busy: "{{ 'busy' in bad.errors }}"
        unchanged: "{{ bad.watch }}"
        steps:
          - { if: "{{ failing }}", inject: device-failure }
          - { if: "{{ busy }}", inject: busy }
          - { do: send-expecting-codes, with: { request: "{{ request }}", codes: "{{ bad.codes }}" } }
          - { if: "{{ failing or busy }}", inject: nothing }

  # Takes such a row whose function the profile does not list. A device that has it may store what it accepts.
  refuse-the-function:
    takes: [bad]
    steps:
      - for_each: { request: "{{ bad.pdus }}" }
        send: { pdu: "{{ request }}", expect: "{{ lacks_the_function }}" }
        read_back: "{{ bad.watch }}"

  power-cycle:
    steps:
      - power: off
      - wait: 1s
      - power: on
      - do: wait-for-the-device

  still-answers:
    steps:
      - if: "{{ sample.span is not none }}"
        read: "{{ sample.span }}"
        because: The device must go on answering.

  wait-for-the-device:
    steps:
      - poll:
          table: "{{ sample.span.table }}"
          address: "{{ sample.span.address }}"
          count: "{{ sample.span.count }}"
          until: { reply: normal }
          every: 250ms
          within: "{{ restart }}"
        allows_for: restart

  # A device with both kinds of port may keep the serial-line functions off its network port.
  offered-on-this-link:
    takes: [request]
    steps:
      - if: "{{ not link.serial }}"
        steps:
          - send: { pdu: "{{ request }}", expect: { reply: any }, keep: offer }
          - if: "{{ offer.exception == 1 }}"
            skip: the device offers this function on a serial line only
