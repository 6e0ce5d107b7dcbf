# shellcheck shell=ash disable=SC2317,SC3060
# Reads and changes /etc/config/dnsferry for LuCI. Settings and changes are lines of OPTION=VALUE. A
# change gives all values of its option, and an empty value removes the option.

SETTINGS=/etc/config/dnsferry
SERVICE=/etc/init.d/dnsferry
# What the forms have. Other options, such as user and include, would give their user root's rights.
SINGLE_OPTIONS='enabled port take_over_dnsmasq dnssec list_refresh log_queries'
LIST_OPTIONS='relay upstream fallback dnsmasq_instance insecure rebind_allow blocklist allowlist
    group group_blocklist group_allowlist unfiltered own_blocklists_only safe_search schedule
    route record'

hide_secrets() {
    awk -f "$PAGES/secrets.awk"
}

# is_among WORD WORDS
is_among() {
    local each
    for each in $2; do
        [ "$each" != "$1" ] || return 0
    done
    return 1
}

print_settings() (
    uci -q show dnsferry.main >/dev/null ||
        { echo "$SETTINGS cannot be parsed, or has no section main." && return 1; }
    option_cb() { ! is_among "$1" "$SINGLE_OPTIONS $LIST_OPTIONS" || printf '%s=%s\n' "$1" "$2"; }
    list_cb() { option_cb "$@"; }
    config_load dnsferry
)

# It changes with the settings on its input, and gives nothing away about their secrets.
print_version() {
    hide_secrets | md5sum | cut -c 1-32
}

# A check runs as root, and quotes the first line of a file that is not a list.
may_be_a_list() {
    case $1 in
    [Hh][Tt][Tt][Pp]://* | [Hh][Tt][Tt][Pp][Ss]://* | '') return 0 ;;
    /*) [ -f "$1" ] && is_public "$1" && return ;;
    esac
    echo "$1 is neither a URL nor a file on the router that everyone may read."
    return 1
}

# Refuses a change that no form makes.
vet_changes() {
    local line option value
    ! tr -d '\t\n' <"$proposal/changes" | grep -q '[[:cntrl:]]' ||
        { echo 'A value has a control character.' && return 1; }
    grep -vxFf "$proposal/known" "$proposal/changes" | while read -r line; do
        option=${line%%=*} value=${line#*=}
        is_among "$option" "$SINGLE_OPTIONS $LIST_OPTIONS" ||
            { echo "The option $option cannot be set here." && return 1; }
        case $option in
        group_*list) may_be_a_list "${value#*=}" || return ;;
        *list) may_be_a_list "$value" || return ;;
        esac
    done
}

# print_entry KEYWORD NAME VALUE prints a line of a UCI file.
print_entry() {
    local quote="'" escaped="'\\''"
    printf "%s %s '%s'\n" "$1" "$2" "${3//$quote/"$escaped"}"
}

print_changes() {
    local line keyword
    while read -r line; do
        keyword=list
        ! is_among "${line%%=*}" "$SINGLE_OPTIONS" || keyword=option
        [ -z "${line#*=}" ] || print_entry "	$keyword" "${line%%=*}" "${line#*=}"
    done <"$proposal/changes"
}

print_proposal() (
    changed=$(sed 's/=.*//' "$proposal/changes" | sort -u)
    config_cb() {
        [ -z "$1" ] || print_entry config "$1" "$2"
        [ "$2" != main ] || print_changes
    }
    option_cb() { is_among "$1" "$changed" || print_entry "	option" "$1" "$2"; }
    list_cb() { is_among "$1" "$changed" || print_entry "	list" "$1" "$2"; }
    config_load dnsferry
)

# with_proposal CHANGES VERSION FUNCTION makes the folder $proposal, in which the file dnsferry has
# the settings with those changes, and calls the function. The version, if there is one, is that of
# the settings that the page has shown.
with_proposal() {
    proposal=$(mktemp -d "$JOBS/proposal.XXXXXX") || return
    trap 'rm -rf "$proposal"' EXIT
    print_settings >"$proposal/known" || { cat "$proposal/known" && return 1; }
    if [ -n "$2" ] && [ "$2" != "$(print_version <"$proposal/known")" ]; then
        echo 'The settings have been changed elsewhere. Load this page again, and repeat your change.'
        return 1
    fi
    printf '%s\n' "$1" | grep . | awk -f "$PAGES/secrets.awk" -v known="$proposal/known" \
        >"$proposal/changes" && vet_changes && print_proposal >"$proposal/dnsferry" && "$3"
}

check_proposal() {
    try_settings "$proposal"
}

# The file is replaced whole, so that a power cut leaves the old settings or the new.
save_settings() {
    local draft=${SETTINGS%/*}/.dnsferry.new
    if ! { (umask 077 && cat "$1" >"$draft") && sync && mv "$draft" $SETTINGS; }; then
        rm -f "$draft"
        echo "$SETTINGS cannot be written. Is the flash full?"
        return 1
    fi
}

apply_proposal() {
    local report
    # Whatever else is wrong, it must be possible to turn dnsferry off.
    if [ "$(cat "$proposal/changes")" != enabled=0 ] &&
        ! report=$(try_settings "$proposal" --offline); then
        printf '%s\n' "$report" 'Nothing was changed.'
        return 1
    fi
    cp $SETTINGS "$proposal/before" && save_settings "$proposal/dnsferry" || return
    # What `uci set` has left uncommitted is in the file now.
    uci -q revert dnsferry
    [ "$(as_switch "$(setting enabled)")" = on ] || { $SERVICE reload; return; }
    $SERVICE enable
    ! $SERVICE reload || return 0
    ! cmp -s $SETTINGS "$proposal/before" || return 1
    save_settings "$proposal/before" && $SERVICE reload
    echo 'That did not work, so the earlier settings were put back.'
    return 1
}
