# shellcheck shell=ash disable=SC2154,SC2317,SC3060
# Reads what the owner has told dnsmasq about DNS, in UCI and in files. The file that dnsmasq's init
# script makes from UCI is of no use for that: it has our hand-over in it, and at boot it comes later.

print_item() {
    printf '%s=%s\n' "$2" "$1"
}

# print_list SECTION UCI-OPTION DNSMASQ-OPTION
print_list() {
    config_list_foreach "$1" "$2" print_item "$3"
}

# print_fields SECTION DNSMASQ-OPTION UCI-OPTION... prints one line, with commas between the values.
print_fields() {
    local section=$1 option=$2 field value values=''
    shift 2
    for field; do
        config_get value "$section" "$field"
        values=$values,${value// /,}
    done
    [ -z "${values//,/}" ] || printf '%s=%s\n' "$option" "${values#,}"
}

print_ipset() {
    local table family sets domains set
    config_get table "$1" table fw4
    config_get family "$1" table_family inet
    config_get sets "$1" name
    config_get domains "$1" domain
    for set in ${sets//,/ }; do
        [ -z "$domains" ] || echo "nftset=/${domains// //}/$family#$table#$set"
    done
}

# if_of_instance SECTION INSTANCE FUNCTION ARGUMENT...
if_of_instance() {
    local section=$1 function=$3 wanted
    config_get wanted "$1" instance "$2"
    [ "$wanted" = "$2" ] || return 0
    shift 3
    "$function" "$section" "$@"
}

# dnsmasq's init script writes this into a file, but at boot it does so after we have looked.
print_extra_text() {
    printf '%b\n' "$(uci -q get "dhcp.$1.extraconftext")"
}

# The settings of this instance in UCI, as lines of a dnsmasq config.
# shellcheck disable=SC2034
uci_lines_of() (
    set -f
    LOAD_STATE='' # Without the hand-over.
    config_load dhcp
    print_list "$1" server server
    print_list "$1" rev_server rev-server
    print_fields "$1" local local
    [ "$place" = instead ] || return 0
    print_extra_text "$1"
    print_list "$1" address address
    print_list "$1" bogusnxdomain bogus-nxdomain
    print_list "$1" filter_rr filter-rr
    [ "$(switch_at "dhcp.$1.filter_a" off)" != on ] || echo filter-A
    [ "$(switch_at "dhcp.$1.filter_aaaa" off)" != on ] || echo filter-AAAA
    config_foreach if_of_instance cname "$1" print_fields cname cname target
    config_foreach if_of_instance hostrecord "$1" print_fields host-record name ip
    config_foreach if_of_instance srvhost "$1" print_fields srv-host srv target port class weight
    config_foreach if_of_instance mxhost "$1" print_fields mx-host domain relay pref
    config_foreach if_of_instance dnsrr "$1" print_fields dns-rr rrname rrnumber
    config_foreach if_of_instance ipset "$1" print_ipset
)

# Prints the lines of its input as OPTION=VALUE, without the blanks, quotes and comments that dnsmasq
# allows. It leaves out plain blocks, of which an adblocker's file has a great many.
bare_lines() {
    grep -vE '^(local|server|address)=/[^/]*/$' |
        sed -E 's/(^|[[:space:]])#.*//; s/"//g; s/^[[:space:]]+//; s/[[:space:]]+$//
            s/^([a-z-]+)[[:space:]]*=[[:space:]]*/\1=/'
}

# with_included DEPTH PATH... prints those files, the files of those folders, and what they include.
with_included() {
    local depth=$1 path included
    shift
    for path; do
        if [ -d "$path" ]; then
            for included in "$path"/*; do
                case $included in
                *~ | */\#*\#) ;;
                *) [ -d "$included" ] || with_included "$depth" "$included" ;;
                esac
            done
        elif [ -f "$path" ]; then
            echo "$path"
            [ "$depth" -gt 0 ] || continue
            bare_lines <"$path" | sed -nE 's/^(conf-file|conf-dir|servers-file)=([^,]*).*/\2/p' |
                while read -r included; do
                    with_included $((depth - 1)) "$included"
                done
        fi
    done
}

# The files that this instance reads beside what its init script makes from UCI.
files_of() {
    local file=/etc/dnsmasq.$1.conf folder
    [ -r "$file" ] || file=/etc/dnsmasq.conf
    folder=$(uci -q get "dhcp.$1.confdir" || echo "/tmp/dnsmasq.$1.d")
    # Before OpenWrt 24.10, all instances shared /tmp/dnsmasq.d.
    with_included 3 "$file" "${folder%%,*}" /tmp/dnsmasq.d "$(uci -q get "dhcp.$1.serversfile")" |
        awk '!seen[$0]++'
}

# in_files COMMAND... runs the command on the files of each instance that we change.
in_files() {
    local name file
    for name in $instances; do
        files_of "$name"
    done | awk '!seen[$0]++' | while read -r file; do
        "$@" "$file" </dev/null
    done
}

# print_if_it_has PATTERN FILE
print_if_it_has() {
    ! bare_lines <"$2" | grep -qE "^($1)" || echo "$2"
}

# Names the first of those files that has a bare line with this pattern, and fails if none has.
file_with() {
    local name
    {
        for name in $instances; do
            ! print_extra_text "$name" | bare_lines | grep -qE "^($1)" || echo "dnsmasq's extraconftext"
        done
        in_files print_if_it_has "$1"
    } | head -n 1 | grep .
}

# After the last slash, nothing means no server, and # means the usual ones.
file_with_server() {
    file_with '(server|local)=([^/]|/.*/[^#/][^/]*$)|rev-server=.*,'
}

# Other packages write files for dnsmasq at any time. This changes when one does.
print_files_stamp() {
    in_files md5sum
}
