package httpsig

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/dunglas/httpsfv"

	"github.com/kith/kith/agent"
)

// Sign adds a signature for one use to a request that will carry body. The
// chain is named in the keyid of an evm: signer, and ignored for others.
func Sign(r *http.Request, body []byte, signer agent.Signer, chain uint64, now time.Time) error {
	label, keyID := "kith", signer.ID().String()
	if signer.ID().Scheme() == agent.EVM {
		label, keyID = "eth", fmt.Sprintf("erc8128:%d:%s", chain, strings.ToLower(strings.TrimPrefix(keyID, "evm:")))
	}
	components := []string{authorityComponent, methodComponent, pathComponent}
	if r.URL.RawQuery != "" {
		components = append(components, queryComponent)
	}
	if len(body) > 0 {
		components = append(components, digestComponent)
		digest := sha256.Sum256(body)
		r.Header.Set(digestComponent, "sha-256="+byteSequence(digest[:]))
	}
	input := httpsfv.InnerList{Params: httpsfv.NewParams()}
	for _, name := range components {
		input.Items = append(input.Items, httpsfv.NewItem(name))
	}
	input.Params.Add("created", now.Unix())
	input.Params.Add("expires", now.Add(validity).Unix())
	input.Params.Add("nonce", rand.Text())
	input.Params.Add("keyid", keyID)

	if r.Host == "" {
		r.Host = r.URL.Host
	}
	base, err := newMessage(r, NewOrigin(r.URL.Scheme, r.Host)).base(components, input)
	if err != nil {
		return err
	}
	signature, err := signer.Sign(r.Context(), base)
	if err != nil {
		return err
	}
	params, err := httpsfv.Marshal(httpsfv.List{input})
	if err != nil {
		return err
	}
	r.Header.Set("Signature-Input", label+"="+params)
	r.Header.Set("Signature", label+"="+byteSequence(signature))
	return nil
}

// Challenge returns an Accept-Signature field (RFC 9421, section 5.1) that asks
// for all that Parse requires of r. The RFC has no way to ask for just any
// nonce, so it offers one; the caller's own will do as well.
func Challenge(r *http.Request) string {
	components := `"@authority" "@method" "@path" "@query"`
	if r.ContentLength != 0 {
		components += ` "content-digest"`
	}
	return fmt.Sprintf(`sig=(%s);created;expires;nonce=%q`, components, rand.Text())
}

func byteSequence(data []byte) string { return ":" + base64.StdEncoding.EncodeToString(data) + ":" }
