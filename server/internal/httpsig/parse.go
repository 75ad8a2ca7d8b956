package httpsig

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dunglas/httpsfv"

	"github.com/kith/kith/agent"
)

// A Refusal says why a request is not authentic. Its codes are those of
// @slicekit/erc8128, wherever that has one.
type Refusal struct{ Code, Reason string }

func (r *Refusal) Error() string { return r.Reason }

func refuse(code, format string, args ...any) error {
	return &Refusal{code, fmt.Sprintf(format, args...)}
}

const badInput = "bad_signature_input"

// A Claim is a well-formed signature that binds its request. Nothing in it is
// proven until Signature is checked against Base.
type Claim struct {
	Agent           agent.ID
	Chain           uint64 // for an evm: agent
	Base, Signature []byte
	// LooseBase is what @slicekit/erc8128 would sign in place of Base, if the
	// agent is an evm: one and that differs. Either will do.
	LooseBase []byte

	created, expires int64
	nonce            string
	digests          *httpsfv.Dictionary // nil unless the signature covers them
}

// Parse reads the signature of a request sent to origin. Its errors are
// [*Refusal]. Signatures with other kinds of keyid, a proxy's say, are ignored.
func Parse(r *http.Request, origin Origin) (*Claim, error) {
	if r.Header.Get("Signature-Input") == "" || r.Header.Get("Signature") == "" {
		return nil, refuse("missing_headers", "the request is not signed; send Signature-Input and Signature (RFC 9421)")
	}
	inputs, err := dictionary(r.Header, "Signature-Input")
	if err != nil {
		return nil, err
	}
	signatures, err := dictionary(r.Header, "Signature")
	if err != nil {
		return nil, err
	}
	label, input, err := chooseInput(inputs)
	if err != nil {
		return nil, err
	}
	claim := &Claim{Signature: bytesOf(signatures, label)}
	if len(claim.Signature) == 0 {
		return nil, refuse("label_not_found", "the Signature header has no bytes under the label %.40q", label)
	}
	if err := claim.readParams(input.Params); err != nil {
		return nil, err
	}
	components, err := componentNames(input)
	if err != nil {
		return nil, err
	}
	m := newMessage(r, origin)
	if missing := unbound(m, components, r.ContentLength > 0); missing != "" {
		return nil, errUnbound(missing)
	}
	if claim.Base, err = m.base(components, input); err != nil {
		return nil, refuse(badInput, "%v", err)
	}
	if claim.Agent.Scheme() == agent.EVM {
		m.loose = true
		if loose, err := m.base(components, input); err == nil && !bytes.Equal(loose, claim.Base) {
			claim.LooseBase = loose
		}
	}
	if slices.Contains(components, digestComponent) {
		if claim.digests, err = dictionary(r.Header, "Content-Digest"); err != nil {
			return nil, err
		}
	}
	return claim, nil
}

func dictionary(header http.Header, name string) (*httpsfv.Dictionary, error) {
	field := strings.Join(header.Values(name), ",")
	if len(field) > maxFieldSize {
		return nil, refuse(badInput, "the %s header is over %d bytes", name, maxFieldSize)
	}
	members, err := httpsfv.UnmarshalDictionary([]string{field})
	if err != nil {
		return nil, refuse(badInput, "the %s header is not a structured dictionary (RFC 9651)", name)
	}
	return members, nil
}

func bytesOf(members *httpsfv.Dictionary, name string) []byte {
	member, _ := members.Get(name)
	item, _ := member.(httpsfv.Item)
	data, _ := item.Value.([]byte)
	return data
}

func param[T any](params *httpsfv.Params, name string) (T, bool) {
	value, _ := params.Get(name)
	typed, ok := value.(T)
	return typed, ok
}

func chooseInput(inputs *httpsfv.Dictionary) (label string, chosen httpsfv.InnerList, err error) {
	for _, name := range inputs.Names() {
		member, _ := inputs.Get(name)
		input, ok := member.(httpsfv.InnerList)
		if !ok {
			return "", chosen, refuse(badInput, "the signature %.40q has no list of components", name)
		}
		keyID, _ := param[string](input.Params, "keyid")
		if kind, _, _ := strings.Cut(keyID, ":"); kind != "did" && kind != "erc8128" && kind != "eip8128" {
			continue
		}
		if label != "" {
			return "", chosen, refuse(badInput, "the request has two signers; it may have only one")
		}
		label, chosen = name, input
	}
	if label == "" {
		return "", chosen, refuse("bad_keyid", "the keyid must be did:key:… or erc8128:CHAIN:ADDRESS")
	}
	return label, chosen, nil
}

// algorithms are the names that RFC 9421 registers. ERC-8128 has none.
var algorithms = map[agent.Scheme]string{agent.Ed25519: "ed25519", agent.P256: "ecdsa-p256-sha256"}

func (c *Claim) readParams(params *httpsfv.Params) (err error) {
	keyID, _ := param[string](params, "keyid")
	if c.Agent, c.Chain, err = parseKeyID(keyID); err != nil {
		return refuse("bad_keyid", "%v", err)
	}
	if _, named := params.Get("alg"); named {
		if name, _ := param[string](params, "alg"); name == "" || name != algorithms[c.Agent.Scheme()] {
			return refuse("alg_not_allowed", "alg is not that of the keyid; leave it out")
		}
	}
	c.created, _ = param[int64](params, "created")
	c.expires, _ = param[int64](params, "expires")
	if c.created <= 0 || c.expires <= c.created {
		return refuse("bad_time", "the signature needs created and a later expires, in Unix seconds")
	}
	if limit := int64(MaxValidity / time.Second); c.expires-c.created > limit {
		return refuse("validity_too_long", "the signature is valid for %d s, and the limit is %d s", c.expires-c.created, limit)
	}
	if c.nonce, _ = param[string](params, "nonce"); c.nonce == "" || len(c.nonce) > maxNonceSize {
		return refuse("nonce_required", "the signature needs a nonce of 1 to %d characters", maxNonceSize)
	}
	return nil
}

func parseKeyID(keyID string) (id agent.ID, chain uint64, err error) {
	kind, rest, _ := strings.Cut(keyID, ":")
	if kind == "did" {
		// A DID library names the key as did:key:KEY#KEY.
		did, fragment, has := strings.Cut(keyID, "#")
		if has && did != "did:key:"+fragment {
			return id, 0, errors.New("the fragment of a did:key must repeat its key")
		}
		id, err = agent.Parse(did)
		return id, 0, err
	}
	number, address, _ := strings.Cut(rest, ":")
	if chain, err = strconv.ParseUint(number, 10, 64); err != nil {
		return id, 0, errors.New("the keyid must be erc8128:CHAIN:ADDRESS, with a decimal chain id")
	}
	// A checksum guards against typing errors, and here the signature does that.
	id, err = agent.Parse("evm:" + strings.ToLower(address))
	return id, chain, err
}

func componentNames(input httpsfv.InnerList) ([]string, error) {
	if len(input.Items) > maxComponents {
		return nil, refuse(badInput, "the signature covers more than %d components", maxComponents)
	}
	var names []string
	for _, item := range input.Items {
		name, ok := item.Value.(string)
		if !ok || len(item.Params.Names()) > 0 || slices.Contains(names, name) {
			return nil, refuse(badInput, "each component must be a string, named once and without parameters")
		}
		names = append(names, name)
	}
	return names, nil
}

// unbound returns a component that the signature must cover and does not.
func unbound(m message, components []string, hasBody bool) string {
	required := []string{methodComponent}
	if !slices.Contains(components, targetComponent) {
		required = append(required, authorityComponent, pathComponent)
		if _, query, _ := strings.Cut(m.target, "?"); query != "" {
			required = append(required, queryComponent)
		}
	}
	if hasBody {
		required = append(required, digestComponent)
	}
	for _, name := range required {
		if !slices.Contains(components, name) {
			return name
		}
	}
	return ""
}

func errUnbound(component string) error {
	return refuse("not_request_bound", "the signature must also cover %q", component)
}
