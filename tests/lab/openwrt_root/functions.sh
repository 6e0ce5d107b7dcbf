# shellcheck shell=ash disable=SC2317
# Stands in for the part of OpenWrt's /lib/functions.sh that reads a config. As there, a config is
# read with its state on top unless LOAD_STATE is empty, and only a `list` has items.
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
    local callback="$1" type="$2" each
    shift 2
    for each in $loaded_sections; do
        [ "${each%%:*}" != "$type" ] || "$callback" "${each#*:}" "$@"
    done
}

# config_list_foreach SECTION OPTION FUNCTION
config_list_foreach() {
    local items item
    config_get items "$1" "$2_ITEMS"
    printf %s "$items" | while read -r item; do "$3" "$item"; done
}
