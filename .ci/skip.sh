# shellcheck shell=bash
# Lets a check say that it could not run, so that nobody takes that for a pass.

SKIPPED=77 # The exit status of a skipped test in Automake and Meson.

# Prints what was not checked and why, and ends the check.
skip() {
    local rule
    rule=$(printf '%080d' 0 | tr 0 '!')
    printf '%s\n' "$rule" "SKIPPED: $1" "$2" "$rule"
    exit $SKIPPED
}
