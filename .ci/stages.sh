# shellcheck shell=sh
# What .ci/run and .ci/full share. They include it from the project's root.

# A snapshot that differs must fail, and never be accepted.
export INSTA_UPDATE=no
unset UPDATE_GENERATED

build="${CARGO_TARGET_DIR:-target}"
# The program that the tests build. A plain `cargo build` would compile many dependencies again, with fewer features.
modrig="$build/debug/modrig"

began=$(date +%s)
times=""
print_times() {
    printf '\n%s%5d s  in all\n' "$times" $(($(date +%s) - began))
}
trap print_times EXIT

# stage NAME COMMAND...     Runs the command, and keeps its time for the table at the end.
stage() {
    name="$1"
    shift
    printf '\n== %s\n' "$name"
    stage_began=$(date +%s)
    "$@"
    line=$(printf '%5d s  %s' $(($(date +%s) - stage_began)) "$name")
    printf '%s\n' "$line"
    times="$times$line
"
}

# qualify DEVICE [FLAG]...     Shows only what is not as it should be, and the totals.
qualify() {
    status=0
    report=$("$modrig" qualify --every-case --device "$@") || status=$?
    printf '%s\n' "$report" | grep -v -e '^caught' -e '^warned' -e '^tolerated' -e '^$'
    return "$status"
}
