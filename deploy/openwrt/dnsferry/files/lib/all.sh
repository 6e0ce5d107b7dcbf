# shellcheck shell=ash source-path=SCRIPTDIR
# Loads the functions of the package, for the init script and for LuCI.

LIBRARY=$IPKG_INSTROOT/usr/share/dnsferry

. "$LIBRARY/common.sh"
. "$LIBRARY/settings.sh"
. "$LIBRARY/local-names.sh"
. "$LIBRARY/dnsmasq-config.sh"
. "$LIBRARY/carry-over.sh"
. "$LIBRARY/hand-over.sh"
. "$LIBRARY/plan.sh"
. "$LIBRARY/dnsmasq-control.sh"
