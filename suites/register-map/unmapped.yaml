# Addresses that the profile does not list, and requests that reach into them.
format: 1
suite: register-map
include: [../common.yaml]
requires: [test-state]
with:
  refused: { one_of: "{{ [dict(exception=2)] + (['normal'] if profile.ignores_bad_address else []) }}" }

cases:
  - id: hole-read
    for_each: { hole: "{{ profile.holes | selectattr('readable') }}" }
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
          - for_each: { stroke: "{{ writes.strokes }}" }
            do: write-expecting
            with: { stroke: "{{ stroke }}", outcome: "{{ refused }}" }

  - id: "hole-read/{{ hole.id }}/fc23"
    for_each: { site: "{{ profile.sites | selectattr('function', 'eq', 23) }}", hole: "{{ profile.holes | selectattr('table', 'eq', 'holding') }}" }
    title: A read of an address that is not in the map must get exception 02, with function 23 too.
    clause: "{{ APP }} 7"
    with: { values: "{{ site.small[0].values }}" }
    steps:
      - for_each: { address: "{{ hole.addresses }}" }
        send:
          pdu: >-
            17 {{ address | word }} 0001
            {{ site.least.address | word }} {{ values | length | word }} {{ (2 * values | length) | byte }} {{ values | words }}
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
      - for_each: { stroke: "{{ writes.strokes }}" }
        unchanged: "{{ [] if profile.ignores_bad_address else edge.watch }}"
        do: write-expecting
        with: { stroke: "{{ stroke }}", outcome: "{{ refused }}" }

  - id: unused-read
    for_each: { unused: "{{ profile.unused }}" }
    title: An unused address must be readable.
    clause: "{{ profile.manual }}"
    steps:
      - { for_each: { span: "{{ unused.reads }}" }, read: "{{ span }}" }

  - id: unused-write
    for_each: { unused: "{{ profile.unused | selectattr('strokes') }}" }
    title: A write to an unused address must get a normal reply and change nothing.
    clause: "{{ profile.manual }}"
    steps:
      - unchanged: "{{ unused.watch }}"
        steps:
          - { for_each: { stroke: "{{ unused.strokes }}" }, write: "{{ stroke }}" }

  # The manual does not say which reply, so the record and the snapshot keep the one that came.
  - id: "reserved/{{ span.table }}-{{ span.address }}"
    for_each: { span: "{{ profile.reserved }}" }
    title: A read of a reserved address must get some well-formed reply.
    clause: "{{ profile.manual }}"
    with: { function: "{{ dict(coil=1, discrete=2, holding=3, input=4)[span.table] }}" }
    steps:
      - for_each: { address: ["{{ span.address }}", "{{ span.address + span.count - 1 }}"] }
        send: { pdu: "{{ function | byte }} {{ address | word }} 0001", expect: { reply: any } }
