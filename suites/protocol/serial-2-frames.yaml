# Addressing, checksums and timing on a serial line.
format: 1
suite: protocol
include: [../common.yaml]
requires: [test-state]
when: "{{ link.serial and profile.sample_requests.read is not none }}"
with:
  unit: "{{ profile.unit }}"
  # Longer than a USB adapter holds bytes back, so that it needs no precise line timing.
  clear_gap: "{{ (0.05 + 2 * link.frame_gap) | seconds }}"

procedures:
  # Sends each PDU under another unit's address, and leaves the line silent for only `gap` after it.
  neighbours-turn:
    takes: [frames, gap]
    steps:
      - for_each: { request: "{{ frames }}" }
        send: { pdu: "{{ request }}", unit: "{{ profile.other_units[0] }}", expect: silence, timeout: "{{ gap }}", probe: false }

cases:
  - id: serial/other-address/read
    title: A request for another unit must get no reply.
    clause: "{{ SER }} 2.4.2"
    requires: [own-line]
    steps:
      - for_each: { other: "{{ profile.other_units }}" }
        send: { pdu: "{{ sample.read }}", unit: "{{ other }}", expect: silence }

  - id: serial/other-address/reserved
    when: "{{ unit != 255 }}"
    title: A request for a reserved address should get no reply.
    clause: "{{ SER }} 2.2"
    requires: [own-line]
    warn_only: Some vendors use a reserved address to reach a unit whose own is unknown.
    steps:
      - send: { pdu: "{{ sample.read }}", unit: 255, expect: silence }

  - id: "serial/other-address/write-{{ write.function | fc }}"
    for_each: { write: "{{ profile.first_sample_write }}" }
    title: A write for another unit must get no reply and change nothing.
    clause: "{{ SER }} 2.4.2"
    requires: [own-line]
    steps:
      - for_each: { request: "{{ write.pdus }}" }
        send: { pdu: "{{ request }}", unit: "{{ profile.other_units[0] }}", expect: silence }
        unchanged: "{{ write.span }}"

  - id: serial/bad-checksum/read
    title: A frame with a wrong checksum must get no reply.
    clause: "{{ SER }} 2.6"
    steps:
      - send: { pdu: "{{ sample.read }}", checksum: wrong, expect: silence }
      # Only the checksum of RTU has two bytes.
      - for_each: { mistake: [wrong-first-byte, swapped] }
        if: "{{ link.framing == 'rtu' }}"
        send: { pdu: "{{ sample.read }}", checksum: "{{ mistake }}", expect: silence }

  - id: "serial/bad-checksum/write-{{ write.function | fc }}"
    for_each: { write: "{{ profile.first_sample_write }}" }
    title: A write with a wrong checksum must get no reply and change nothing.
    clause: "{{ SER }} 2.6"
    steps:
      - for_each: { request: "{{ write.pdus }}" }
        send: { pdu: "{{ request }}", checksum: wrong, expect: silence }
        unchanged: "{{ write.span }}"

  - id: "serial/broadcast/write-{{ write.function | fc }}"
    for_each: { write: "{{ sample.writes }}" }
    title: A broadcast write must be carried out and never answered.
    clause: "{{ SER }} 2.1"
    requires: [own-line]
    steps:
      - send: { pdu: "{{ write.pdus[0] }}" }
      - send: { pdu: "{{ write.pdus[1] }}", unit: 0, expect: silence }
      - read: { table: "{{ write.span.table }}", address: "{{ write.span.address }}", expect: "{{ write.values[1] }}" }

  - id: "serial/broadcast/refused-{{ write.function | fc }}"
    for_each: { write: "{{ profile.first_refused_write }}" }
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
      - for_each: { request: ["{{ sample.read }}", "{{ sample.refused }}"] }
        send: { pdu: "{{ request }}", unit: 0, expect: silence }

  # The frame is judged before the request in it, so no error in the request may draw an exception.
  - id: "serial/bad-checksum/and-{{ error.name }}"
    for_each: { error: "{{ profile.request_errors }}" }
    title: A frame with a wrong checksum must get no reply, whatever is wrong with its request.
    clause: "{{ SER }} 2.6"
    steps:
      - send: { pdu: "{{ error.pdu }}", checksum: wrong, expect: silence }
        unchanged: "{{ error.watch }}"

  - id: "serial/{{ address.name }}/and-{{ error.name }}"
    for_each:
      address:
        - { name: other-address, unit: "{{ profile.other_units[0] }}", what: A request for another unit, clause: 2.4.2 }
        - { name: broadcast, unit: 0, what: A broadcast, clause: "2.1" }
      error: "{{ profile.request_errors }}"
    title: "{{ address.what }} must get no reply, whatever is wrong with it."
    clause: "{{ SER }} {{ address.clause }}"
    requires: [own-line]
    steps:
      - send: { pdu: "{{ error.pdu }}", unit: "{{ address.unit }}", expect: silence }
        unchanged: "{{ error.watch }}"

  # The usual wait for a silence would outlast a device's own wait for its neighbour, and hide it.
  - id: serial/after-a-neighbours-turn
    title: A request must be answered however soon it follows one for another unit, or that unit's reply.
    clause: "{{ SER }} 2.4.2"
    requires: [own-line]
    with: { reply: "{{ sample.read_function | byte }} 02 0001" }
    steps:
      - for_each: { frames: [["{{ sample.read }}"], ["{{ sample.read }}", "{{ reply }}"]], gap: [200ms, "{{ clear_gap }}"] }
        steps:
          - { do: neighbours-turn, with: { frames: "{{ frames }}", gap: "{{ gap }}" } }
          - send: { pdu: "{{ sample.read }}", expect: anything, keep: first }
          # A stall on the way can close the gap once, so only a second loss counts.
          - if: "{{ first.silent }}"
            steps:
              - { do: neighbours-turn, with: { frames: "{{ frames }}", gap: "{{ gap }}" } }
              - send: { pdu: "{{ sample.read }}", expect: { reply: any } }
                finding: loses the request after one for another unit

  - id: rtu/after-stray-bytes
    when: "{{ link.framing == 'rtu' and not profile.paced }}"
    title: Bytes that a long silence has ended must not join the next frame.
    clause: "{{ SER }} 2.5.1.1"
    steps:
      - for_each: { stray: [["{{ unit }}"], [0xFF], ["{{ unit }}", "{{ sample.read_function }}", 0]] }
        with: { before: "{{ stray | bytes }}", split: "{{ stray | length }}" }
        steps:
          # A stall on the way can close the gap once, so only a second loss counts.
          - send: { pdu: "{{ sample.read }}", before: "{{ before }}", split: "{{ split }}", gap: "{{ clear_gap }}", expect: anything, keep: first }
          - if: "{{ not first.normal }}"
            send: { pdu: "{{ sample.read }}", before: "{{ before }}", split: "{{ split }}", gap: "{{ clear_gap }}" }
            finding: joins frames across a silence

  - id: rtu/short-gap
    when: "{{ link.framing == 'rtu' }}"
    title: A gap of under 1.5 characters must not end a frame.
    clause: "{{ SER }} 2.5.1.1"
    requires: [line-timing]
    steps:
      - send: { pdu: "{{ sample.read }}", split: [1, 4, 7], gap: "{{ (0.8 * link.character_gap) | seconds }}" }

  - id: rtu/long-gap
    when: "{{ link.framing == 'rtu' }}"
    title: A frame with a gap of over 1.5 characters should be discarded.
    clause: "{{ SER }} 2.5.1.1"
    requires: [line-timing]
    warn_only: The clause says "should".
    steps:
      - send: { pdu: "{{ sample.read }}", split: 4, gap: "{{ (1.6 * link.character_gap) | seconds }}", expect: silence }

  - id: rtu/silence-starts-a-frame
    when: "{{ link.framing == 'rtu' and not profile.paced }}"
    title: After 3.5 silent characters a new frame must be taken, whatever came before.
    clause: "{{ SER }} 2.5.1.1"
    requires: [line-timing]
    steps:
      - send: { pdu: "{{ sample.read }}", before: "{{ unit | byte }} 03", split: 2, gap: "{{ (1.1 * link.frame_gap) | seconds }}" }
        finding: joins frames across a silence

  - id: rtu/silence-before-the-reply
    when: "{{ link.framing == 'rtu' }}"
    title: At least 3.5 silent characters must lie between a request and its reply.
    clause: "{{ SER }} 2.5.1.1"
    requires: [line-timing]
    steps:
      - send: { pdu: "{{ sample.read }}", keep: reply }
      - with: { silence: "{{ reply.delay }}", least: "{{ link.frame_gap }}" }
        check: "{{ silence >= least }}"
        finding: answers too soon

  - id: ascii/long-gap
    when: "{{ link.framing == 'ascii' }}"
    title: Up to a second may pass between the characters of a frame.
    clause: "{{ SER }} 2.5.2.1"
    steps:
      - send: { pdu: "{{ sample.read }}", split: [6, 16], gap: 700ms }

  - id: ascii/colon-restarts
    when: "{{ link.framing == 'ascii' }}"
    title: A colon must start a new frame, and discard what came before.
    clause: "{{ SER }} 2.5.2.1"
    steps:
      - send: { pdu: "{{ sample.read }}", before: "3A 30 31 30" }
