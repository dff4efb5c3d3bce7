# shellcheck shell=bash
# Completes bierctl and bierlab from their own --help, so that it cannot fall behind them.

# Usage: _bier_choices HELP NAME. Prints the values that an option or argument is limited to.
_bier_choices() {
    sed -n "s/^  $2 [^ ]*{\([^}]*\)}.*/\1/p" <<< "$1" | tr , ' '
}

_bier_complete() {
    local word=$2 previous=$3 command='' commands help candidates='' i
    commands=$("$1" --help 2> /dev/null | sed -n '/^Subcommands:/,/^$/s/^  \([a-z]*\) .*/\1/p')
    for ((i = 1; i < COMP_CWORD; i++)); do
        if [[ ${COMP_WORDS[i]} == -- ]]; then
            ! declare -F _command_offset > /dev/null || _command_offset $((i + 1))
            return
        fi
        if [[ -z $command ]] && grep -qxF -- "${COMP_WORDS[i]}" <<< "$commands"; then
            command=${COMP_WORDS[i]}
        fi
    done
    help=$("$1" ${command:+"$command"} --help 2> /dev/null)

    local takes_files=
    if [[ $previous == --netns ]]; then
        candidates=$(ls /run/netns 2> /dev/null)
    elif [[ $previous =~ ^--[a-z-]+$ && $help =~ "  $previous "([A-Z[][^ ]*) ]]; then
        [[ ${BASH_REMATCH[1]} != FILE ]] || takes_files=1
        candidates=$(_bier_choices "$help" "$previous")
    elif [[ $word == -* ]]; then
        candidates=$(sed -n 's/^  \(-.,\)\?\(--[a-z-]*\).*/\2/p' <<< "$help")
    elif [[ -z $command ]]; then
        candidates=$commands
    elif [[ $help == *$'\n  NODE '* ]]; then
        candidates=$("$1" list 2> /dev/null)
    else
        [[ $help != *$'\n  FILE '* ]] || takes_files=1
        candidates=$(_bier_choices "$help" TOPIC)
    fi

    # Not compgen -W, which would expand a node's name as if it had been typed.
    COMPREPLY=()
    local candidate names
    read -rd '' -a names <<< "$candidates"
    for candidate in "${names[@]}"; do
        [[ $candidate != "$word"* ]] || COMPREPLY+=("$(printf %q "$candidate")")
    done
    [[ -z $takes_files ]] || compopt -o default 2> /dev/null
    return 0
}

complete -F _bier_complete bierctl bierlab
