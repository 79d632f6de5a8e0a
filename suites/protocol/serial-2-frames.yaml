# Addressing, checksums and timing on a serial line.
format: 1
suite: protocol
include: [../common.yaml]
requires: [test-state]
when: "{{ link.serial and profile.handy.read is not none }}"
with:
  unit: "{{ profile.unit }}"
  # The neighbours, and the address that differs in the top bit alone.
  others: "{{ [unit + 1, unit - 1, unit | bit_xor(0x80)] | select('in', range(1, 248)) | list }}"
  spoils: "{{ ['wrong', 'wrong-first-byte', 'swapped'] if link.framing == 'rtu' else ['wrong'] }}"

cases:
  - id: serial/other-address/read
    title: A request for another unit must get no reply.
    clause: "{{ SER }} 2.4.2"
    requires: [own-line]
    steps:
      - for_each: { other: "{{ others }}" }
        send: { pdu: "{{ handy.read }}", unit: "{{ other }}", expect: silence }

  - id: serial/other-address/reserved
    when: "{{ unit != 255 }}"
    title: A request for a reserved address should get no reply.
    clause: "{{ SER }} 2.2"
    requires: [own-line]
    warn_only: Some vendors use a reserved address to reach a unit whose own is unknown.
    steps:
      - send: { pdu: "{{ handy.read }}", unit: 255, expect: silence }

  - id: "serial/other-address/write-{{ write.function | fc }}"
    for_each: { write: "{{ handy.writes[:1] }}" }
    title: A write for another unit must get no reply and change nothing.
    clause: "{{ SER }} 2.4.2"
    requires: [own-line]
    steps:
      - for_each: { request: "{{ write.pdus }}" }
        send: { pdu: "{{ request }}", unit: "{{ others[0] }}", expect: silence }
        unchanged: "{{ write.span }}"

  - id: serial/bad-checksum/read
    title: A frame with a wrong checksum must get no reply.
    clause: "{{ SER }} 2.6"
    steps:
      - for_each: { spoil: "{{ spoils }}" }
        send: { pdu: "{{ handy.read }}", checksum: "{{ spoil }}", expect: silence }

  - id: "serial/bad-checksum/write-{{ write.function | fc }}"
    for_each: { write: "{{ handy.writes[:1] }}" }
    title: A write with a wrong checksum must get no reply and change nothing.
    clause: "{{ SER }} 2.6"
    steps:
      - for_each: { request: "{{ write.pdus }}" }
        send: { pdu: "{{ request }}", checksum: wrong, expect: silence }
        unchanged: "{{ write.span }}"

  - id: "serial/broadcast/write-{{ write.function | fc }}"
    for_each: { write: "{{ handy.writes }}" }
    title: A broadcast write must be carried out and never answered.
    clause: "{{ SER }} 2.1"
    requires: [own-line]
    steps:
      - send: { pdu: "{{ write.pdus[0] }}" }
      - send: { pdu: "{{ write.pdus[1] }}", unit: 0, expect: silence }
      - read: { table: "{{ write.span.table }}", address: "{{ write.span.address }}", expect: "{{ write.values[1] }}" }

  - id: "serial/broadcast/refused-{{ write.function | fc }}"
    for_each: { write: "{{ (handy.writes | selectattr('refused') | list)[:1] }}" }
    title: A broadcast write must not be answered even with an exception.
    clause: "{{ SER }} 2.1"
    requires: [own-line]
    steps:
      - send: { pdu: "{{ write.refused }}", unit: 0, expect: silence }

  - id: serial/broadcast/read
    title: No request to address 0 may be answered.
    clause: "{{ SER }} 2.1"
    requires: [own-line]
    steps:
      - for_each: { request: ["{{ handy.read }}", "{{ handy.refused }}"] }
        send: { pdu: "{{ request }}", unit: 0, expect: silence }

  - id: rtu/short-gap
    when: "{{ link.framing == 'rtu' }}"
    title: A gap of under 1.5 characters must not end a frame.
    clause: "{{ SER }} 2.5.1.1"
    requires: [line-timing]
    steps:
      - send: { pdu: "{{ handy.read }}", split: [1, 4, 7], gap: "{{ (0.8 * link.character_gap) | seconds }}" }

  - id: rtu/long-gap
    when: "{{ link.framing == 'rtu' }}"
    title: A frame with a gap of over 1.5 characters should be discarded.
    clause: "{{ SER }} 2.5.1.1"
    requires: [line-timing]
    warn_only: The clause says "should".
    steps:
      - send: { pdu: "{{ handy.read }}", split: 4, gap: "{{ (1.6 * link.character_gap) | seconds }}", expect: silence }

  - id: rtu/silence-starts-a-frame
    when: "{{ link.framing == 'rtu' and not profile.paced }}"
    title: After 3.5 silent characters a new frame must be taken, whatever came before.
    clause: "{{ SER }} 2.5.1.1"
    requires: [line-timing]
    steps:
      - send: { pdu: "{{ handy.read }}", before: "{{ unit | byte }} 03", split: 2, gap: "{{ (1.1 * link.frame_gap) | seconds }}" }

  - id: rtu/silence-before-the-reply
    when: "{{ link.framing == 'rtu' }}"
    title: At least 3.5 silent characters must lie between a request and its reply.
    clause: "{{ SER }} 2.5.1.1"
    requires: [line-timing]
    steps:
      - send: { pdu: "{{ handy.read }}", keep: reply }
      - with: { silence: "{{ reply.delay }}", least: "{{ link.frame_gap }}" }
        check: "{{ silence >= least }}"
        finding: answers too soon

  - id: ascii/long-gap
    when: "{{ link.framing == 'ascii' }}"
    title: Up to a second may pass between the characters of a frame.
    clause: "{{ SER }} 2.5.2.1"
    steps:
      - send: { pdu: "{{ handy.read }}", split: [6, 16], gap: 700ms }

  - id: ascii/colon-restarts
    when: "{{ link.framing == 'ascii' }}"
    title: A colon must start a new frame, and discard what came before.
    clause: "{{ SER }} 2.5.2.1"
    steps:
      - send: { pdu: "{{ handy.read }}", before: "3A 30 31 30" }
