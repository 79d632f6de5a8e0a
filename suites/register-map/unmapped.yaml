# Addresses that the profile does not list, and requests that reach into them.
format: 1
suite: register-map
include: [../common.yaml]
requires: [test-state]

cases:
  - id: hole-read
    for_each: { hole: "{{ profile.readable_holes }}" }
    title: A read of an address that is not in the map must get exception 02.
    clause: "{{ APP }} 7"
    steps:
      - for_each: { address: "{{ hole.addresses }}" }
        read: { table: "{{ hole.table }}", address: "{{ address }}", expect: { exception: 2 } }

  - id: "hole-write/{{ hole.id }}/{{ writes.function | fc }}"
    for_each: { hole: "{{ profile.holes }}", writes: "{{ hole.writes }}" }
    title: A write to an address that is not in the map must get exception 02 and change nothing.
    clause: "{{ APP }} 7"
    steps:
      - unchanged: "{{ hole.watch }}"
        steps:
          - for_each: { request: "{{ writes.requests }}" }
            if: "{{ not profile.ignores_bad_address }}"
            write: { request: "{{ request }}", expect: { exception: 2 } }
          - for_each: { request: "{{ writes.requests }}" }
            if: "{{ profile.ignores_bad_address }}"
            write: { request: "{{ request }}", expect: { one_of: [{ exception: 2 }, normal] } }

  - id: "hole-read/{{ hole.id }}/fc23"
    for_each: { target: "{{ profile.read_write_target }}", hole: "{{ profile.holes }}" }
    when: "{{ hole.table == 'holding' }}"
    title: A read of an address that is not in the map must get exception 02, with function 23 too.
    clause: "{{ APP }} 7"
    with: { values: "{{ target.smallest_writes[0].values }}" }
    steps:
      - for_each: { address: "{{ hole.addresses }}" }
        send:
          pdu: >-
            17 {{ address | word }} 0001
            {{ target.smallest.address | word }} {{ values | length | word }} {{ (2 * values | length) | byte }} {{ values | words }}
          expect: { exception: 2 }

  - id: edge-read
    for_each: { edge: "{{ profile.edges }}" }
    title: A read that is only partly in the map must get exception 02.
    clause: "{{ APP }} 7"
    steps:
      - for_each: { span: "{{ edge.reads }}" }
        read: { table: "{{ span.table }}", address: "{{ span.address }}", count: "{{ span.count }}", expect: { exception: 2 } }

  - id: "edge-write/{{ edge.id }}/{{ writes.function | fc }}"
    for_each: { edge: "{{ profile.edges }}", writes: "{{ edge.writes }}" }
    title: A write that is only partly in the map must get exception 02 and change nothing.
    clause: "{{ APP }} 7"
    steps:
      - for_each: { request: "{{ writes.requests }}" }
        if: "{{ not profile.ignores_bad_address }}"
        write: { request: "{{ request }}", expect: { exception: 2 } }
        unchanged: "{{ edge.watch }}"
      # A device that ignores a bad address may store the rest of the write.
      - for_each: { request: "{{ writes.requests }}" }
        if: "{{ profile.ignores_bad_address }}"
        write: { request: "{{ request }}", expect: { one_of: [{ exception: 2 }, normal] } }

  - id: unused-read
    for_each: { unused: "{{ profile.unused }}" }
    title: An unused address must be readable.
    clause: "{{ profile.manual }}"
    steps:
      - { for_each: { span: "{{ unused.reads }}" }, read: "{{ span }}" }

  - id: unused-write
    for_each: { unused: "{{ profile.writable_unused }}" }
    title: A write to an unused address must get a normal reply and change nothing.
    clause: "{{ profile.manual }}"
    steps:
      - unchanged: "{{ unused.watch }}"
        steps:
          - { for_each: { request: "{{ unused.requests }}" }, write: "{{ request }}" }

  # The manual does not say which reply, so the record and the snapshot keep the one that came.
  - id: "reserved/{{ span.table }}-{{ span.address }}"
    for_each: { span: "{{ profile.reserved }}" }
    title: A read of a reserved address must get some well-formed reply.
    clause: "{{ profile.manual }}"
    with: { read_function: { coil: "01", discrete: "02", holding: "03", input: "04" } }
    steps:
      - for_each: { address: ["{{ span.address }}", "{{ span.address + span.count - 1 }}"] }
        send: { pdu: "{{ read_function[span.table] }} {{ address | word }} 0001", expect: { reply: any } }
