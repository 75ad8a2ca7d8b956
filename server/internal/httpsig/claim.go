package httpsig

import (
	"bytes"
	"crypto/sha256"
	"crypto/sha512"
	"time"
)

// CheckTime refuses a signature that is not valid now.
func (c *Claim) CheckTime(now time.Time) error {
	clock := now.UTC().Format(time.RFC3339)
	switch {
	case now.Add(Skew).Unix() < c.created:
		return refuse("not_yet_valid", "the signature was created in the future; this node's clock says %s", clock)
	case now.Add(-Skew).Unix() > c.expires:
		return refuse("expired", "the signature has expired; this node's clock says %s", clock)
	}
	return nil
}

// CheckBody refuses a body other than the one that was signed.
func (c *Claim) CheckBody(body []byte) error {
	if c.digests == nil {
		if len(body) > 0 {
			return errUnbound(digestComponent)
		}
		return nil
	}
	var matches bool
	if want := bytesOf(c.digests, "sha-256"); want != nil {
		got := sha256.Sum256(body)
		matches = bytes.Equal(got[:], want)
	} else if want := bytesOf(c.digests, "sha-512"); want != nil {
		got := sha512.Sum512(body)
		matches = bytes.Equal(got[:], want)
	} else {
		return refuse("digest_required", "Content-Digest must hold a sha-256 or a sha-512")
	}
	if !matches {
		return refuse("digest_mismatch", "the body does not match its Content-Digest")
	}
	return nil
}

// Nonce returns the key under which this request is remembered, and until
// when. The key comes from the agent, not from the keyid, which has many
// spellings. The time allows for other nodes' clocks as well as the caller's.
func (c *Claim) Nonce() (key []byte, until time.Time) {
	sum := sha256.Sum256(append(c.Agent.Bytes(), c.nonce...))
	return sum[:], time.Unix(c.expires, 0).Add(3 * Skew)
}
