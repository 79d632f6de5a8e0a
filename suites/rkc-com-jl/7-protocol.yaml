# Where the manual departs from Modbus, the generic cases warn. These hold the gateway to the manual.
format: 1
suite: rkc-com-jl
include: [shared.yaml]
when: "{{ profile.behaviour == 'rkc-com-jl' }}"
requires: [tcp]
with:
  read: "03 0000 0001"
  unknown: "37 0000 0001"

cases:
  - id: protocol-id-returned
    title: The protocol id must come back as it was sent.
    clause: "{{ SECTION }} 7.1"
    steps:
      - send: { pdu: "{{ read }}", protocol: 0x1234, expect: { frame: "?? ?? 1234 0005 ?? 03 02 ?? ??" } }

  - id: length/field-too-small
    title: If more comes than the header says, an unknown function must get 01 and anything else no reply.
    clause: "{{ SECTION }} 7.3"
    steps:
      - send: { pdu: "{{ unknown }}", length: 4, expect: { exception: 1 } }
      - for_each: { request: ["{{ read }}", "03 0000 0000"] }
        send: { pdu: "{{ request }}", length: 4, expect: silence }

  - id: length/field-too-large
    title: If less comes than the header says, nothing must be answered, not even an unknown function.
    clause: "{{ SECTION }} 7.3"
    steps:
      - for_each: { request: ["{{ unknown }}", "{{ read }}"] }
        send: { pdu: "{{ request }}", length: 9, expect: silence }

  - id: pause/long
    title: A request with a long pause in it must get no reply.
    clause: "{{ SECTION }} 7.3"
    steps:
      - send: { pdu: "{{ read }}", split: 8, gap: 500ms, expect: silence }

  - id: pause/about-12-ms
    title: A pause of 8 ms must not end a request, and one of 16 ms must.
    clause: "{{ SECTION }} 7.3"
    requires: [line-timing]
    warn_only: The manual gives the time as approximate.
    steps:
      - send: { pdu: "{{ read }}", split: 8, gap: 8ms }
      - send: { pdu: "{{ read }}", split: 8, gap: 16ms, expect: silence }

  - id: "wrong-byte-count/{{ request.id }}"
    for_each:
      request:
        - { id: fc16-long, pdu: "10 0B00 0001 04 0123 0045" }
        - { id: fc16-short, pdu: "10 0B00 0002 02 0123" }
        - { id: fc23-long, pdu: "17 0000 0001 0B00 0001 04 0123 0045" }
        - { id: fc23-short, pdu: "17 0000 0001 0B00 0002 02 0123" }
    title: A byte count that is not twice the quantity must get no reply and change nothing.
    clause: "{{ SECTION }} 9"
    steps:
      - send: { pdu: "{{ request.pdu }}", expect: silence }
        unchanged: { point: set_value, index: 0, count: 2 }

  # This is 254 bytes long. 7.1 allows 255; 7.2 stops at 252, and 9 gives longer requests no reply.
  - id: write-of-124
    title: A write of 124 registers must get exception 03 or no reply, and change nothing.
    clause: "{{ SECTION }} 7.3"
    steps:
      - send: { pdu: "10 0B80 007C F8 {{ '0123' * 124 }}", expect: { one_of: [{ exception: 3 }, silence] } }
        unchanged: [integral_time, derivative_time]

  - id: "unknown-function+{{ state }}"
    for_each: { state: [device-failure, busy] }
    title: Exception 01 must come before 04 and 06.
    clause: "{{ SECTION }} 7.3"
    steps:
      - inject: "{{ state }}"
      - send: { pdu: "{{ unknown }}", expect: { exception: 1 } }

  - id: one-client
    title: Two clients must not be served at once, and a second one must do no harm.
    clause: "{{ SECTION }} 1 and 4.5"
    steps:
      - second_client: { pdu: "{{ read }}", served: one }
      - do: still-answers

  - id: busy-while-starting
    title: While it starts, the gateway must give exception 06, and then answer.
    clause: "{{ SECTION }} 7.3"
    steps:
      - power: off
      - wait: 1s
      - power: on
      - poll: { point: connected_modules, until: { exception: 6 }, within: "{{ restart }}", every: 100ms }
        warn_only: The start-up may be over before the network is there.
      - do: wait-for-the-device
