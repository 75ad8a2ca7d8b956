package api

import (
	"bytes"
	"cmp"
	"io"
	"net/http"
	"time"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/server/internal/httpsig"
)

// Transport signs each request that passes through it, for one use. It holds
// a request's body in memory, since the digest goes first.
type Transport struct {
	Signer agent.Signer
	// Chain is the chain id that an evm: signer names; 0 means 1. It matters
	// only to a contract wallet, whose Signer has the contract's address as ID.
	Chain uint64
	// Base sends the signed request; nil means [http.DefaultTransport].
	Base http.RoundTripper
}

// RoundTrip signs a copy of the request and sends it.
func (t *Transport) RoundTrip(r *http.Request) (*http.Response, error) {
	signed := r.Clone(r.Context())
	signed.Method = cmp.Or(r.Method, http.MethodGet)
	signed.Body, signed.GetBody, signed.ContentLength = nil, nil, 0
	var body []byte
	if r.Body != nil {
		var err error
		body, err = io.ReadAll(r.Body)
		if err = cmp.Or(err, r.Body.Close()); err != nil {
			return nil, err
		}
	}
	if len(body) > 0 {
		signed.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(body)), nil }
		signed.Body, signed.ContentLength = io.NopCloser(bytes.NewReader(body)), int64(len(body))
	}
	if err := httpsig.Sign(signed, body, t.Signer, cmp.Or(t.Chain, 1), time.Now()); err != nil {
		return nil, err
	}
	return cmp.Or(t.Base, http.DefaultTransport).RoundTrip(signed)
}
