# Function 43 with MEI type 14.
format: 1
suite: protocol
include: [../common.yaml]
when: "{{ 43 in profile.functions }}"
with:
  declared: "{{ profile.identification.objects }}"
  clause: "{{ APP }} 6.21"

procedures:
  # Adds the stream's objects to `found`, following More Follows.
  read-stream:
    takes: [code]
    steps:
      - keep: { next: 0, more: true }
      - repeat: 64
        if: "{{ more }}"
        steps:
          - send: { pdu: "2B 0E {{ code | byte }} {{ next | byte }}", keep: reply }
          - keep:
              found: "{{ found | chain(reply.objects) }}"
              more: "{{ reply.pdu[4] == 0xFF }}"
              next: "{{ reply.pdu[5] }}"
      - check: "{{ not more }}"
        because: A stream must come to an end.

cases:
  - id: fc43/mandatory-objects
    title: The basic stream must hold objects 0, 1 and 2.
    clause: "{{ clause }}"
    steps:
      - keep: { found: {} }
      - { do: read-stream, with: { code: 1 } }
      - for_each: { object: ["0", "1", "2"] }
        check: "{{ object in found }}"

  - id: fc43/streams
    title: Each stream must be answered at the device's own level, with the objects that the profile lists.
    clause: "{{ clause }}"
    steps:
      - keep: { found: {} }
      - for_each: { code: [1, 2, 3] }
        do: read-stream
        with: { code: "{{ code }}" }
      - for_each: { object: "{{ declared | list }}" }
        with: { listed: "{{ declared[object] }}", given: "{{ found[object | string] | default(none) }}" }
        check: "{{ given == listed }}"

  - id: fc43/stream-from-unknown-object
    when: "{{ 0x7F not in declared }}"
    title: A stream that starts at an unknown object must start again at object 0.
    clause: "{{ clause }}"
    steps:
      - send: { pdu: "2B 0E 01 7F", expect: { reply: "2B 0E 01 ?? ?? ?? ?? 00 ..." } }

  - id: fc43/one-object
    when: "{{ profile.identification.individual }}"
    title: Read code 4 must return the one object that is asked for.
    clause: "{{ clause }}"
    steps:
      - for_each: { object: "{{ ([0, 1, 2] + declared | list) | unique }}" }
        send: { pdu: "2B 0E 04 {{ object | byte }}", expect: { reply: "2B 0E 04 ?? 00 00 01 {{ object | byte }} ..." } }

  - id: fc43/unknown-object
    when: "{{ profile.identification.individual and 0x7F not in declared }}"
    title: Read code 4 with an unknown object must get exception 02.
    clause: "{{ clause }}"
    steps:
      - send: { pdu: "2B 0E 04 7F", expect: { exception: 2 } }

  - id: fc43/bad-read-code
    title: A read code outside 1 to 4 must get exception 03.
    clause: "{{ clause }}"
    steps:
      - for_each: { code: ["00", "05", "81"] }
        send: { pdu: "2B 0E {{ code }} 00", expect: { exception: 3 } }

  - id: fc43/unknown-mei-type
    title: An MEI type that the device does not have should get exception 01.
    clause: "{{ APP }} 6.19"
    warn_only: The clause names no exception for this.
    steps:
      - send: { pdu: "2B 63 01 00", expect: { exception: 1 } }
