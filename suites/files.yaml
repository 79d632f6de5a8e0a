# What the cases for files and queues share. The runner restores only the four tables, so these
# cases put file records back themselves.
format: 1
with:
  readable: "{{ profile.files if 20 in profile.functions else [] }}"
  writable: "{{ readable | selectattr('writable') | selectattr('records', 'ge', 3) | list if 21 in profile.functions else [] }}"
  no_file: "{{ range(0xFFF0, 0xFF00, -1) | reject('in', profile.files | map(attribute='number') | list) | first }}"
  hole_addresses: "{{ profile.holes | selectattr('table', 'eq', 'holding') | map(attribute='addresses') | map('last') | list }}"
  no_queue: "{{ (hole_addresses | reject('in', profile.fifos | map(attribute='address') | list) | list + [none]) | first }}"
  bad_groups:
    - { name: bad-reference-type, what: A reference type other than 6, type: "07", file: 0, record: 0, past: false }
    - { name: unknown-file, what: A file that the device does not have, type: "06", file: "{{ no_file }}", record: 0, past: false }
    - { name: past-the-end, what: A record past the end of the file, type: "06", file: 0, record: 0, past: true }
    - { name: record-above-9999, what: A record number above 9999, type: "06", file: 0, record: 10001, past: false }

procedures:
  save-records:
    takes: [file]
    steps:
      - send: { pdu: "14 07 06 {{ file.number | word }} 0000 0003", keep: saved_reply }
      - keep: { saved: "{{ saved_reply.pdu[4:] | bytes }}" }

  records-unchanged:
    takes: [file]
    steps:
      - send: { pdu: "14 07 06 {{ file.number | word }} 0000 0003", expect: { reply: "14 08 07 06 {{ saved }}" } }

  restore-records:
    takes: [file]
    steps:
      - send: { pdu: "14 07 06 {{ file.number | word }} 0000 0003", keep: found }
      - if: "{{ found.pdu[4:] | bytes != saved }}"
        because: The file's first three records must be put back.
        steps:
          - send: { pdu: "15 0D 06 {{ file.number | word }} 0000 0003 {{ saved }}" }
          - { do: records-unchanged, with: { file: "{{ file }}" } }
