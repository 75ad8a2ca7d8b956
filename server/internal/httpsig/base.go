// Package httpsig signs and checks HTTP requests: by RFC 9421 for did:key
// agents, and by its Ethereum profile, ERC-8128, for evm: ones.
package httpsig

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/dunglas/httpsfv"
)

// The components that bind a signature to one request.
const (
	authorityComponent = "@authority"
	methodComponent    = "@method"
	pathComponent      = "@path"
	queryComponent     = "@query"
	targetComponent    = "@target-uri"
	digestComponent    = "content-digest"
)

// Origin is where a request was sent, as its sender spelt it.
type Origin struct{ Scheme, Authority string }

// NewOrigin normalises as RFC 9421 does: lower case, and no default port.
func NewOrigin(scheme, host string) Origin {
	scheme, defaultPort := strings.ToLower(scheme), ":80"
	if scheme == "https" {
		defaultPort = ":443"
	}
	return Origin{scheme, strings.TrimSuffix(strings.ToLower(host), defaultPort)}
}

// message is the part of a request that can be signed.
type message struct {
	Origin
	method, target string
	header         http.Header
	// loose selects the two habits in which @slicekit/erc8128 departs from
	// the RFC: no "?" for an empty query, and runs of blanks made one.
	loose bool
}

func newMessage(r *http.Request, origin Origin) message {
	// The bytes that arrived, since parsing and escaping again can change them.
	target := r.RequestURI
	if !strings.HasPrefix(target, "/") {
		target = r.URL.RequestURI()
	}
	return message{Origin: origin, method: r.Method, target: target, header: r.Header}
}

// base builds the signature base (RFC 9421, section 2.5).
func (m message) base(components []string, input httpsfv.InnerList) ([]byte, error) {
	var base []byte
	for _, name := range components {
		value, err := m.component(name)
		if err != nil {
			return nil, err
		}
		if strings.ContainsFunc(value, func(r rune) bool { return r > '~' || r < ' ' && r != '\t' }) {
			return nil, fmt.Errorf("the value of %.40q is not printable ASCII", name)
		}
		base = fmt.Appendf(base, "%q: %s\n", name, value)
	}
	params, err := httpsfv.Marshal(httpsfv.List{input})
	return append(append(base, `"@signature-params": `...), params...), err
}

func (m message) component(name string) (string, error) {
	path, query, _ := strings.Cut(m.target, "?")
	switch name {
	case authorityComponent:
		return m.Authority, nil
	case methodComponent:
		return m.method, nil
	case pathComponent:
		return path, nil
	case queryComponent:
		if m.loose && query == "" {
			return "", nil
		}
		return "?" + query, nil
	case targetComponent:
		return m.Scheme + "://" + m.Authority + m.target, nil
	case "@scheme":
		return m.Scheme, nil
	case "@request-target":
		return m.target, nil
	case "host": // net/http moves it out of the header
		return m.Authority, nil
	}
	if strings.HasPrefix(name, "@") || name != strings.ToLower(name) {
		return "", fmt.Errorf("the component %.40q is not supported", name)
	}
	lines := m.header.Values(name)
	if len(lines) == 0 {
		return "", fmt.Errorf("the signed header %.40q is missing", name)
	}
	value := strings.Trim(strings.Join(lines, ", "), " \t")
	if m.loose {
		value = strings.Join(strings.FieldsFunc(value, func(r rune) bool { return r == ' ' || r == '\t' }), " ")
	}
	return value, nil
}
