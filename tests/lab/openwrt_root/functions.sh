# shellcheck shell=ash disable=SC2317
# Stands in for the part of OpenWrt's /lib/functions.sh that reads a config. As there, a config is
# read with its state on top unless LOAD_STATE is empty, and only a `list` has items. The loops
# have the same local variables, which hide the caller's from a callback.
LOAD_STATE=1

config_cb() { :; }
option_cb() { :; }
list_cb() { :; }

reopen() { loaded_section=$1; }

config() {
    loaded_section=$2 loaded_sections="$loaded_sections $1:$2"
    config_cb "$@"
}

option() {
    eval "CONFIG_${loaded_section}_$1=\$2"
    option_cb "$@"
}

list() {
    local name=CONFIG_${loaded_section}_$1
    eval "$name=\${$name:+\$$name }\$2 ${name}_ITEMS=\$${name}_ITEMS\$2'
'"
    list_cb "$@"
}

config_load() {
    local text
    loaded_sections=''
    text=$(uci ${UCI_CONFIG_DIR:+-c "$UCI_CONFIG_DIR"} ${LOAD_STATE:+-P /var/state} export "$1") &&
        eval "$text"
}

# config_get VARIABLE SECTION OPTION [DEFAULT]
config_get() {
    eval "$1=\${CONFIG_$2_$3:-\$4}"
}

# config_foreach FUNCTION TYPE ARGUMENT...
config_foreach() {
    local callback="$1" wanted_type="$2" section
    shift 2
    for section in $loaded_sections; do
        [ "${section%%:*}" != "$wanted_type" ] || "$callback" "${section#*:}" "$@"
    done
}

# config_list_foreach SECTION OPTION FUNCTION ARGUMENT...
config_list_foreach() {
    local section="$1" option="$2" function="$3" val
    shift 3
    config_get val "$section" "${option}_ITEMS"
    printf %s "$val" | while read -r val; do "$function" "$val" "$@"; done
}
