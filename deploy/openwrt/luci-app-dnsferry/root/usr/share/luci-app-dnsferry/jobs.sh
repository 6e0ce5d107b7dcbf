# shellcheck shell=ash
# Runs what may take longer than rpcd and LuCI wait for an answer. One job of each kind runs at a
# time, and only the output of the latest is kept.

JOBS=/var/run/luci-app-dnsferry
# EX_TEMPFAIL, which none of our commands exits with.
STILL_RUNNING=75

# start_job KIND COMMAND... prints the job's id. The job holds its kind's lock for as long as it lives.
start_job() {
    local kind=$1 job
    shift
    (umask 077 && mkdir -p $JOBS) && exec 8>"$JOBS/$kind.lock" || return
    flock -n 8 || { echo 'An earlier command is still running. Try again shortly.' && return 1; }
    rm -rf "${JOBS:?}/$kind"-*
    job=$(mktemp -d "$JOBS/$kind-XXXXXX") || return
    (
        exec >"$job/output" 2>&1
        (exec 8>&- && "$@")
        echo $? >"$job/code"
    ) &
    echo "${job##*/}"
}

is_job_running() {
    ! flock -n -s 8 8<"$JOBS/${1%%-*}.lock"
}

# Prints the job's output so far, and returns its exit status.
follow_job() {
    local code=$STILL_RUNNING
    case $1 in
    '' | *[!A-Za-z0-9-]*) echo 'That is not the id of a job.' && return 2 ;;
    esac
    [ -d "$JOBS/$1" ] || { echo 'Another command has been run since.' && return 1; }
    is_job_running "$1" || code=$(cat "$JOBS/$1/code" 2>/dev/null)
    # A broken list can be named for each of its lines.
    tail -c 65536 "$JOBS/$1/output" 2>/dev/null
    [ -n "$code" ] || { echo 'The command was killed.' && return 1; }
    return "$code"
}
