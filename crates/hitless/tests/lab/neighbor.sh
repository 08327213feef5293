#!/bin/sh
# In empty namespaces and an empty folder: the proxy between a real neighbour ($1: frr or bird) and two planes that
# run BIRD. It fails at the first thing that does not come true.
set -eu
PATH=$PATH:/usr/sbin:/sbin:/usr/lib/frr
kind=$1
mount -t tmpfs tmpfs /run
mount -t tmpfs tmpfs /var/tmp
ip link set lo up

# join NAME FIRST-THREE-OCTETS IPV6-PREFIX: we are host 1, and the namespace is host 2.
join() {
    ip netns add "$1"
    ip link add "$1" up type veth peer name up0 netns "$1"
    ip address add "$2.1/24" dev "$1"
    ip address add "$3::1/64" dev "$1" nodad
    ip -n "$1" address add "$2.2/24" dev up0
    ip -n "$1" address add "$3::2/64" dev up0 nodad
    ip -n "$1" link set up0 up
}

# speak NAME FIRST-THREE-OCTETS IPV6-PREFIX AS OTHER-AS IPV4-ROUTE IPV6-ROUTE OPTIONS
speak() {
    cat >"$1.conf" <<END
router id $2.2;
protocol device {}
protocol static { ipv4; route $6 blackhole; }
protocol static { ipv6; route $7 blackhole; }
protocol bgp proxy {
    local $2.2 as $4; neighbor $2.1 as $5; connect delay time 1; $8
    ipv4 { import all; export all; };
    ipv6 { import all; export all; next hop address $3::2; };
}
END
    ip netns exec "$1" bird -c "$1.conf" -s "$1.socket" -P "$1.pid"
}

# expect TEXT COMMAND...
expect() {
    text=$1
    shift
    for _ in $(seq 300); do
        if "$@" 2>&1 | grep -qF -- "$text"; then return; fi
        sleep 0.2
    done
    echo "no '$text' from $*:"
    "$@"
    order status
    exit 1
}

order() { "$HITLESS" proxy "$@" --socket orders; }
plane() { birdc -s "$1.socket" show route all "$2"; }
frr() { vtysh --vty_socket . --config_dir . -d bgpd -c "$1"; }

join far 192.0.2 2001:db8:0
join old 10.0.1 2001:db8:1
join new 10.0.2 2001:db8:2
if [ "$kind" = bird ]; then
    speak far 192.0.2 2001:db8:0 4200000001 4200000002 198.51.100.0/24 2001:db8:b::/48 "passive;"
    far() { plane far "$1"; }
    refresh() { birdc -s far.socket reload in proxy; }
else
    touch vtysh.conf
    cat >far.conf <<END
route-map OUT permit 1
 set ipv6 next-hop global 2001:db8::2
router bgp 4200000001
 bgp router-id 192.0.2.2
 no bgp ebgp-requires-policy
 no bgp network import-check
 neighbor 192.0.2.1 remote-as 4200000002
 neighbor 192.0.2.1 passive
 neighbor 192.0.2.1 disable-connected-check
 address-family ipv4 unicast
  network 198.51.100.0/24
 address-family ipv6 unicast
  network 2001:db8:b::/48
  neighbor 192.0.2.1 activate
  neighbor 192.0.2.1 route-map OUT out
END
    ip netns exec far bgpd -d -Z -S -P 0 -f "$PWD/far.conf" -i "$PWD/far.pid" --vty_socket "$PWD"
    far() { case $1 in *:*) frr "show bgp ipv6 $1" ;; *) frr "show bgp ipv4 $1" ;; esac }
    refresh() { frr "clear bgp * in"; }
fi

order run --neighbor 192.0.2.2 --remote-as 4200000001 --local 192.0.2.1 --local-as 4200000002 --router-id 192.0.2.1 \
    --plane old=10.0.1.1:179,from=10.0.1.2,next-hop=192.0.2.11,next-hop=2001:db8::11 \
    --plane new=10.0.2.1:179,from=10.0.2.2,next-hop=192.0.2.12,next-hop=2001:db8::12 &
expect "2 routes" order status
speak old 10.0.1 2001:db8:1 4200000002 4200000001 203.0.113.0/24 2001:db8:a::/48 "multihop;"
speak new 10.0.2 2001:db8:2 4200000002 4200000001 203.0.113.0/24 2001:db8:a::/48 "multihop;"

for name in old new; do
    expect "as_path: 4200000001" plane $name 198.51.100.0/24
    expect "as_path: 4200000001" plane $name 2001:db8:b::/48
done
expect 192.0.2.11 far 203.0.113.0/24
expect 2001:db8::11 far 2001:db8:a::/48

expect active order activate new
expect 192.0.2.12 far 203.0.113.0/24
expect 2001:db8::12 far 2001:db8:a::/48
refresh >/dev/null
kill -KILL "$(cat old.pid)"
expect down order status
expect 4200000002 far 203.0.113.0/24
order status --json >status.json
order stop >/dev/null
