# shellcheck shell=ash
# Tells dnsferry when ntpd has set the clock. busybox's ntpd never tells the kernel, so the daemon
# would go on accepting certificates that are not yet valid. A stratum of 16 means "not yet".

case $ACTION,${stratum:-16} in
unsync,*) rm -f /var/run/dnsferry-clock-is-set ;;
*,16) ;;
stratum,* | periodic,*) touch /var/run/dnsferry-clock-is-set ;;
esac
