package directory

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
)

type hostList []hostPattern

type hostPattern struct {
	host string // in lower case; may start with "*"
	port string // empty for any
}

func parseHostPattern(text string) (hostPattern, error) {
	parsed, err := url.Parse("//" + text)
	if err == nil && parsed.Host == text {
		host := strings.ToLower(parsed.Hostname())
		if rest := strings.TrimPrefix(host, "*."); host == "*" || rest != "" && !strings.Contains(rest, "*") {
			return hostPattern{host, parsed.Port()}, nil
		}
	}
	return hostPattern{}, fmt.Errorf("%s is not a host\nhint: write api.example.com, api.example.com:8443 or *.example.com", quote(text))
}

func (l hostList) allows(target *url.URL) bool {
	host := strings.ToLower(target.Hostname())
	return slices.ContainsFunc(l, func(p hostPattern) bool {
		suffix, wild := strings.CutPrefix(p.host, "*")
		return (host == p.host || wild && strings.HasSuffix(host, suffix)) && (p.port == "" || p.port == portOf(target))
	})
}

func portOf(target *url.URL) string {
	switch {
	case target.Port() != "":
		return target.Port()
	case target.Scheme == "https":
		return "443"
	}
	return "80"
}

// sameService is true if a redirect stays on its host and port, or only moves
// from HTTP to HTTPS on their usual ports.
func sameService(from, to *url.URL) bool {
	if !strings.EqualFold(from.Hostname(), to.Hostname()) {
		return false
	}
	if from.Scheme == to.Scheme {
		return portOf(from) == portOf(to)
	}
	return to.Scheme == "https" && portOf(from) == "80" && portOf(to) == "443"
}
