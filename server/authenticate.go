package server

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/evm"
	"github.com/kith/kith/server/internal/httpsig"
)

// authenticate returns who signed a request, and replaces its body with the
// checked copy. The cheap tests come first, and only a request that passes
// them all spends its nonce.
func (s *Server) authenticate(w http.ResponseWriter, r *http.Request, bodyLimit int64) (agent.ID, error) {
	if r.ContentLength > bodyLimit {
		return agent.ID{}, tooLarge(bodyLimit)
	}
	origin, known := s.origin(r)
	claim, err := httpsig.Parse(r, origin)
	if err != nil {
		return agent.ID{}, err
	}
	if !known {
		return agent.ID{}, unauthorized("wrong_authority",
			"this node does not answer to %.80q; its operator can add that name with --http-url", origin.Authority)
	}
	if err := claim.CheckTime(s.now()); err != nil {
		return agent.ID{}, err
	}
	if err := s.verify(r.Context(), claim); err != nil {
		return agent.ID{}, err
	}
	body, err := readBody(w, r, bodyLimit)
	if err != nil {
		return agent.ID{}, err
	}
	if err := claim.CheckBody(body); err != nil {
		return agent.ID{}, err
	}
	r.Body = io.NopCloser(bytes.NewReader(body))
	return claim.Agent, s.spendNonce(r.Context(), claim)
}

// origin returns where the request says that it was sent, and whether that is
// here. Without this, a request meant for one node would work on another.
func (s *Server) origin(r *http.Request) (httpsig.Origin, bool) {
	for _, origin := range s.origins {
		if origin == httpsig.NewOrigin(origin.Scheme, r.Host) {
			return origin, true
		}
	}
	scheme := "http"
	if r.TLS != nil || s.tls != nil {
		scheme = "https"
	}
	claimed := httpsig.NewOrigin(scheme, r.Host)
	local, ok := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	if !ok || len(s.origins) > 0 {
		return claimed, false
	}
	return claimed, claimed == httpsig.NewOrigin(scheme, local.String()) ||
		local.IP.IsLoopback() && claimed == httpsig.NewOrigin(scheme, "localhost:"+strconv.Itoa(local.Port))
}

func parseOrigin(text string) (httpsig.Origin, error) {
	u, err := url.Parse(text)
	if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" ||
		u.User != nil || u.RawQuery != "" || u.Fragment != "" || u.Path != "" && u.Path != "/" {
		return httpsig.Origin{}, fmt.Errorf("%.80q is not a URL like https://kith.example, with nothing after the host and port", text)
	}
	return httpsig.NewOrigin(u.Scheme, u.Host), nil
}

func (s *Server) verify(ctx context.Context, claim *httpsig.Claim) error {
	bases := [][]byte{claim.Base}
	if claim.LooseBase != nil {
		bases = [][]byte{claim.LooseBase, claim.Base}
	}
	if slices.ContainsFunc(bases, func(base []byte) bool { return agent.Verify(claim.Agent, base, claim.Signature) == nil }) {
		return nil
	}
	const mismatch = "the signature does not match the request and the keyid"
	if claim.Agent.Scheme() != agent.EVM {
		return unauthorized("bad_signature", mismatch)
	}
	if !s.chains.Has(claim.Chain) {
		return unauthorized("bad_signature", mismatch+"; for a contract wallet, this node has no endpoint for chain %d", claim.Chain)
	}
	wallet := evm.Address(claim.Agent.Bytes()[1:])
	for _, base := range bases {
		if !s.walletChecks.Allow() {
			return tooMany("this node asks about %d contract wallets a second", walletChecksPerSecond)
		}
		accepted, err := s.chains.AcceptsSignature(ctx, claim.Chain, wallet, evm.PersonalHash(base), claim.Signature)
		if err != nil {
			s.log.Warn("cannot ask a contract wallet", "error", err)
			return unauthorized("bad_signature_check", "chain %d could not be asked about a contract wallet; try again later", claim.Chain)
		}
		if accepted {
			return nil
		}
	}
	return unauthorized("bad_signature", mismatch)
}

func readBody(w http.ResponseWriter, r *http.Request, limit int64) ([]byte, error) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, limit))
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return nil, tooLarge(limit)
	}
	if slow, ok := errors.AsType[net.Error](err); ok && slow.Timeout() {
		return nil, failure(http.StatusRequestTimeout, "timeout", "the body did not arrive within %v", bodyTimeout)
	}
	if err != nil {
		return nil, badRequest("the body was cut short")
	}
	// The deadline would otherwise cancel a long answer.
	_ = http.NewResponseController(w).SetReadDeadline(time.Time{})
	return body, nil
}

func (s *Server) spendNonce(ctx context.Context, claim *httpsig.Claim) error {
	key, until := claim.Nonce()
	fresh, err := s.nonces.ClaimNonce(ctx, key, until)
	if err != nil {
		s.log.Warn("cannot record a nonce", "error", err)
		return errNotReady
	}
	if !fresh {
		return unauthorized("replay", "the nonce has been used; sign each request afresh")
	}
	// A body can be held back until the store has forgotten the first use.
	return claim.CheckTime(s.now())
}
