package cli

import (
	"fmt"
	"math"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/kith/kith/internal/hint"
)

const defaultPort = "4740"

// listenAddrs turns what --listen was given into multiaddrs. A port with no host means
// every address of the machine, and so those of IPv6 too if it has that.
func listenAddrs(given []string, ipv6 bool) ([]string, error) {
	if len(given) == 0 {
		given = []string{defaultListen()}
	}
	var addrs []string
	// Somebody who gives [::]:4740 beside :4740 names one address twice. Port 0 is a new one each time.
	add := func(addr string) {
		if !slices.Contains(addrs, addr) || strings.Contains(addr+"/", "/0/") {
			addrs = append(addrs, addr)
		}
	}
	for _, text := range given {
		if text = strings.TrimSpace(text); strings.HasPrefix(text, "/") {
			add(text)
			continue
		}
		host, port, splitErr := net.SplitHostPort(text)
		if splitErr != nil {
			host, port = "", text
		}
		hosts := []string{host}
		switch {
		case host == "" && ipv6:
			hosts = []string{"0.0.0.0", "::"}
		case host == "":
			hosts = []string{"0.0.0.0"}
		case host == "localhost":
			hosts = []string{"127.0.0.1"}
		}
		for _, host := range hosts {
			ip, hostErr := netip.ParseAddr(host)
			if _, portErr := strconv.ParseUint(port, 10, 16); hostErr != nil || portErr != nil {
				return nil, hint.With(fmt.Errorf("cannot listen on %.80q", text),
					"give :PORT, IP:PORT, or a multiaddr such as /ip4/0.0.0.0/tcp/%s/ws", defaultPort)
			}
			at := "/ip4/" + ip.String()
			if ip.Is6() {
				at = "/ip6/" + ip.String()
			}
			add(at + "/tcp/" + port)
			add(at + "/udp/" + port + "/quic-v1")
		}
	}
	return addrs, nil
}

func hasIPv6() bool {
	probe, err := net.Listen("tcp6", "[::1]:0")
	if err == nil {
		_ = probe.Close() // it accepted nothing
	}
	return err == nil
}

func beyondLoopback(addr string) bool {
	return strings.Contains(addr, "/p2p-circuit/") || !strings.HasPrefix(addr, "/ip4/127.") && !strings.HasPrefix(addr, "/ip6/::1/")
}

// defaultListen is the usual port on loopback, or any if another node has that one.
func defaultListen() string {
	usual := "127.0.0.1:" + defaultPort
	tcp, err := net.Listen("tcp", usual)
	if err != nil {
		return "127.0.0.1:0"
	}
	_ = tcp.Close() // it accepted nothing
	return usual
}

// parseQuota reads a size such as 500MB or 2 GiB. It returns -1 for none.
func parseQuota(flag, text string) (int64, error) {
	lower := strings.ToLower(strings.TrimSpace(text))
	if lower == "none" || lower == "unlimited" {
		return -1, nil
	}
	digits := strings.TrimRight(lower, "kmgtib ")
	unit, known := map[string]float64{
		"": 1, "b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12,
		"k": 1 << 10, "m": 1 << 20, "g": 1 << 30, "t": 1 << 40,
		"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40,
	}[strings.TrimSpace(lower[len(digits):])]
	number, err := strconv.ParseFloat(digits, 64)
	if size := number * unit; known && err == nil && size >= 1 && size < math.MaxInt64/2 {
		return int64(size), nil
	}
	return 0, hint.With(fmt.Errorf("%s cannot be %.40q", flag, text), "give a size above zero such as 500MB or 2GiB, or none")
}
