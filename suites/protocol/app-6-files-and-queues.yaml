# Functions 20, 21 and 24.
format: 1
suite: protocol
include: [../common.yaml, ../files.yaml]

procedures:
  # Keeps `reply`. Only the profile can say what the queue holds.
  read-queue:
    takes: [queue]
    steps:
      - if: "{{ queue.values is none }}"
        send: { pdu: "18 {{ queue.address | word }}", expect: { reply: "18 ..." }, keep: reply }
      - if: "{{ queue.values is not none }}"
        send: { pdu: "18 {{ queue.address | word }}", expect: { reply: "18 ?? ?? ?? ?? {{ queue.values | words }}" }, keep: reply }

  # The first group is sound, and has the opposite of what its record holds. `group` is as long, and wrong.
  refuse-the-second-group:
    takes: [file, group, code]
    steps:
      - with: { opposite: "{{ saved_reply.pdu | word_at(4) | bit_xor(0xFFFF) }}" }
        send:
          pdu: "15 12 06 {{ file.number | word }} 0000 0001 {{ opposite | word }} {{ group }}"
          expect: { exception: "{{ code }}" }
      - do: records-unchanged
        with: { file: "{{ file }}" }
        finding: a refused write changed the device

cases:
  - id: "fc20/records/{{ file.number }}"
    for_each: { file: "{{ profile.readable_files }}" }
    title: The first and last records, the longest run, and several groups at once must be readable.
    clause: "{{ APP }} 6.14"
    with: { group: "06 {{ file.number | word }}", last: "{{ (file.records - 1) | word }}" }
    steps:
      - send: { pdu: "14 07 {{ group }} 0000 0001" }
      - send: { pdu: "14 07 {{ group }} {{ last }} 0001" }
      - send: { pdu: "14 07 {{ group }} 0000 {{ [file.records, 121] | min | word }}" }
      - send: { pdu: "14 0E {{ group }} {{ last }} 0001 {{ group }} 0000 0001" }
      - send: { pdu: "14 F5 {{ (group ~ ' 0000 0001 ') * 35 }}" }

  - id: "fc20/{{ bad.name }}"
    for_each:
      file: "{{ profile.first_readable_file }}"
      # Function 21 is tried with the same list below.
      bad: &bad-groups
        - { name: bad-reference-type, what: A reference type other than 6, type: "07", file: "{{ file.number }}", record: 0 }
        - { name: unknown-file, what: A file that the device does not have, type: "06", file: "{{ profile.unknown_file }}", record: 0 }
        - { name: past-the-end, what: A record past the end of the file, type: "06", file: "{{ file.number }}", record: "{{ file.records }}" }
        - { name: record-above-9999, what: A record number above 9999, type: "06", file: "{{ file.number }}", record: 10001 }
    title: "{{ bad.what }} must get exception 02."
    clause: "{{ APP }} 6.14"
    steps:
      - send:
          pdu: "14 07 {{ bad.type }} {{ bad.file | word }} {{ bad.record | word }} 0001"
          expect: { exception: 2 }

  - id: "fc20/bad-byte-count/{{ file.number }}"
    for_each: { file: "{{ profile.first_readable_file }}" }
    title: A byte count below 07 must get exception 03.
    clause: "{{ APP }} 6.14"
    steps:
      - for_each: { data: ["00", "06 06 {{ file.number | word }} 0000 00"] }
        send: { pdu: "14 {{ data }}", expect: { exception: 3 } }

  - id: "fc20/device-failure/{{ file.number }}"
    for_each: { file: "{{ profile.first_readable_file }}" }
    title: A read that the device fails to carry out must get exception 04.
    clause: "{{ APP }} 6.14"
    steps:
      - inject: device-failure
      - send: { pdu: "14 07 06 {{ file.number | word }} 0000 0001", expect: { exception: [4, 8] } }

  - id: "fc21/stores/{{ file.number }}"
    for_each: { file: "{{ profile.writable_files }}" }
    title: A write must be echoed, and store each group at its own record.
    clause: "{{ APP }} 6.15"
    with: { group: "06 {{ file.number | word }}" }
    setup:
      - { do: save-records, with: { file: "{{ file }}" } }
    steps:
      - send: { pdu: "15 0D {{ group }} 0000 0003 06AF 04BE 100D", expect: { reply: echo } }
      - send: { pdu: "14 07 {{ group }} 0001 0002", expect: { reply: "14 06 05 06 04BE 100D" } }
      - send: { pdu: "15 12 {{ group }} 0002 0001 F950 {{ group }} 0000 0001 FB41", expect: { reply: echo } }
      - send: { pdu: "14 07 {{ group }} 0000 0003", expect: { reply: "14 08 07 06 FB41 04BE F950" } }
    teardown:
      - { do: restore-records, with: { file: "{{ file }}" } }

  # The clause's table allows lengths up to FB and its figure up to F5, so only F5 must work.
  - id: "fc21/longest/{{ file.number }}"
    for_each: { file: "{{ profile.first_long_file }}" }
    title: A write with a data length of F5 must be taken.
    clause: "{{ APP }} 6.15"
    with: { group: "06 {{ file.number | word }} 0000 0077" }
    requires: [writes]
    steps:
      - send: { pdu: "14 07 {{ group }}", keep: content }
      - send: { pdu: "15 F5 {{ group }} {{ content.pdu | bytes_at(4) | bytes }}", expect: { reply: echo } }

  - id: "fc21/{{ bad.name }}"
    for_each:
      file: "{{ profile.first_writable_file }}"
      bad: *bad-groups
    title: "{{ bad.what }} must get exception 02 and change nothing."
    clause: "{{ APP }} 6.15"
    setup:
      - { do: save-records, with: { file: "{{ file }}" } }
    steps:
      - send:
          pdu: "15 09 {{ bad.type }} {{ bad.file | word }} {{ bad.record | word }} 0001 5AC3"
          expect: { exception: 2 }
      - { do: records-unchanged, with: { file: "{{ file }}" } }
    teardown:
      - { do: restore-records, with: { file: "{{ file }}" } }

  - id: "fc21/second-group/{{ bad.name }}"
    for_each:
      file: "{{ profile.first_writable_file }}"
      bad: *bad-groups
    title: "{{ bad.what }} in the second group must get exception 02, and the first group must not be stored."
    clause: "{{ APP }} 6.15"
    requires: [writes]
    setup:
      - { do: save-records, with: { file: "{{ file }}" } }
    steps:
      - do: refuse-the-second-group
        with: { file: "{{ file }}", group: "{{ bad.type }} {{ bad.file | word }} {{ bad.record | word }} 0001 5AC3", code: 2 }
    teardown:
      - { do: restore-records, with: { file: "{{ file }}" } }

  - id: "fc21/missing-records/{{ file.number }}"
    for_each: { file: "{{ profile.first_writable_file }}" }
    title: A group that names more records than it carries must be refused, and no group may be stored.
    clause: "{{ APP }} 6.15"
    requires: [writes]
    with: { group: "06 {{ file.number | word }} 0001 0002 5AC3" }
    setup:
      - { do: save-records, with: { file: "{{ file }}" } }
    steps:
      - send: { pdu: "15 09 {{ group }}", expect: { exception: any } }
      - { do: records-unchanged, with: { file: "{{ file }}" } }
      - { do: refuse-the-second-group, with: { file: "{{ file }}", group: "{{ group }}", code: any } }
    teardown:
      - { do: restore-records, with: { file: "{{ file }}" } }

  - id: "fc21/bad-length/{{ file.number }}"
    for_each: { file: "{{ profile.first_writable_file }}" }
    title: A data length too short for one group must get exception 03 and change nothing.
    clause: "{{ APP }} 6.15"
    setup:
      - { do: save-records, with: { file: "{{ file }}" } }
    steps:
      - send: { pdu: "15 05 06 {{ file.number | word }} 0000", expect: { exception: 3 } }
      - { do: records-unchanged, with: { file: "{{ file }}" } }
    teardown:
      - { do: restore-records, with: { file: "{{ file }}" } }

  # This case and the next write what the record already holds.
  - id: "fc21/device-failure/{{ file.number }}"
    for_each: { file: "{{ profile.first_writable_file }}" }
    title: A write that the device fails to carry out must get exception 04.
    clause: "{{ APP }} 6.15"
    with: { group: "06 {{ file.number | word }} 0000 0001" }
    requires: [writes]
    steps:
      - send: { pdu: "14 07 {{ group }}", keep: content }
      - inject: device-failure
      - send: { pdu: "15 09 {{ group }} {{ content.pdu | bytes_at(4) | bytes }}", expect: { exception: [4, 8] } }

  - id: "fc21/read-only/{{ file.number }}"
    for_each: { file: "{{ profile.read_only_files }}" }
    title: A read-only file must refuse a write.
    clause: "{{ APP }} 6.15"
    with: { group: "06 {{ file.number | word }} 0000 0001" }
    requires: [writes]
    steps:
      - send: { pdu: "14 07 {{ group }}", keep: content }
      - send: { pdu: "15 09 {{ group }} {{ content.pdu | bytes_at(4) | bytes }}", expect: { exception: any } }

  - id: "fc24/read-keeps-the-queue/{{ queue.address }}"
    for_each: { queue: "{{ profile.fifos }}" }
    title: A read must return the queue, oldest first, and not clear it.
    clause: "{{ APP }} 6.18"
    steps:
      - { do: read-queue, with: { queue: "{{ queue }}" } }
      - if: "{{ reply.pdu | word_at(3) == 0 }}"
        skip: the queue is empty
      - { do: read-queue, with: { queue: "{{ queue }}" } }
      - { with: { queued: "{{ reply.pdu | word_at(3) }}" }, check: "{{ queued > 0 }}" }

  - id: fc24/bad-address
    when: "{{ 24 in profile.functions and profile.unknown_fifo is not none }}"
    title: An address that is no queue's must get exception 02.
    clause: "{{ APP }} 6.18"
    steps:
      - send: { pdu: "18 {{ profile.unknown_fifo | word }}", expect: { exception: 2 } }

  - id: "fc24/{{ state.name }}"
    for_each:
      queue: "{{ profile.first_fifo }}"
      state:
        - { name: queue-overflow, code: 3, what: A queue of more than 31 values }
        - { name: device-failure, code: 4, what: A read that the device fails to carry out }
    title: "{{ state.what }} must get exception 0{{ state.code }}."
    clause: "{{ APP }} 6.18"
    steps:
      - inject: "{{ state.name }}"
      - send: { pdu: "18 {{ queue.address | word }}", expect: { exception: "{{ state.code }}" } }
