package httpsig

import (
	"bytes"
	"crypto/sha512"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/kith/kith/agent"
)

var (
	origin = NewOrigin("https", "Kith.Example:443")
	did    = agent.Anyone().ID().String()
	params = `;created=1000;expires=1300;nonce="n";keyid="` + did + `"`
)

const (
	bound   = `("@authority" "@method" "@path")`
	address = "0x52908400098527886E0F7030069857D2E4169EE7"
)

func request(target, input string) *http.Request {
	r := httptest.NewRequest(http.MethodGet, target, nil)
	r.Header.Set("Signature-Input", input)
	r.Header.Set("Signature", "s=:AQ==:")
	return r
}

func code(err error) string {
	if refusal, ok := errors.AsType[*Refusal](err); ok {
		return refusal.Code
	} else if err != nil {
		return "not a refusal: " + err.Error()
	}
	return ""
}

func TestTheBaseFollowsTheRFC(t *testing.T) {
	input := `("@method" "@target-uri" "@authority" "@scheme" "@request-target" "@path" "@query" "x-list")` + params + `;alg="ed25519"`
	r := request("/a%2Fb|c", `proxy=("@method");keyid="gateway",  s=`+input)
	r.Header["X-List"] = []string{"one  two", "three"}
	claim, err := Parse(r, origin)
	if err != nil {
		t.Fatal(err)
	}
	want := `"@method": GET
"@target-uri": https://kith.example/a%2Fb|c
"@authority": kith.example
"@scheme": https
"@request-target": /a%2Fb|c
"@path": /a%2Fb|c
"@query": ?
"x-list": one  two, three
"@signature-params": ` + input
	if string(claim.Base) != want {
		t.Errorf("got\n%s\nwant\n%s", claim.Base, want)
	}
}

func TestRefusals(t *testing.T) {
	with := func(old, replacement string) string { return "s=" + strings.Replace(bound+params, old, replacement, 1) }
	for _, c := range []struct{ target, input, want string }{
		{"/", with("", ""), ""},
		{"/?q", with(bound, `("@method" "@target-uri")`), ""},
		{"/", "", "missing_headers"},
		{"/", "s=(", badInput},
		{"/", "s=1", badInput},
		{"/", with("", "") + ", t=" + bound + params, badInput},
		{"/", with("", "") + `;tag="` + strings.Repeat("x", maxFieldSize) + `"`, badInput},
		{"/", "t=" + bound + params, "label_not_found"},
		{"/", with(did, "alice"), "bad_keyid"},
		{"/", with(did, "did:web:kith.example"), "bad_keyid"},
		{"/", with(did, did+"#other"), "bad_keyid"},
		{"/", with(did, "erc8128:base:"+address), "bad_keyid"},
		{"/", with(did, "erc8128:1:"+strings.Replace(address, "E", "e", 1)), ""},
		{"/", with(did, "erc8128:1:"+strings.Replace(address, "E", "g", 1)), "bad_keyid"},
		{"/", with(did, "erc8128:1:"+address[:41]), "bad_keyid"},
		{"/", with(";nonce", `;alg="hmac-sha256";nonce`), "alg_not_allowed"},
		{"/", with(";created=1000", ""), "bad_time"},
		{"/", with("1300", "1000"), "bad_time"},
		{"/", with("1300", "1301"), "validity_too_long"},
		{"/", with(`;nonce="n"`, ""), "nonce_required"},
		{"/", with(`"n"`, `"`+strings.Repeat("n", maxNonceSize+1)+`"`), "nonce_required"},
		{"/", with(`"@authority" `, ""), "not_request_bound"},
		{"/", with(`"@method" `, ""), "not_request_bound"},
		{"/", with(` "@path"`, ""), "not_request_bound"},
		{"/?q", with("", ""), "not_request_bound"},
		{"/", with(`"@path"`, `"@path" "@path"`), badInput},
		{"/", with(`"@path"`, `"@path";req`), badInput},
		{"/", with(`"@path"`, `"@path" "@status"`), badInput},
		{"/", with(`"@path"`, `"@path" "content-digest"`), badInput},
	} {
		if _, err := Parse(request(c.target, c.input), origin); code(err) != c.want {
			t.Errorf("%s %.200s: got %q (%v), want %q", c.target, c.input, code(err), err, c.want)
		}
	}
}

func TestTheWindowIncludesTheSkewAndTheNonceOutlivesIt(t *testing.T) {
	claim, err := Parse(request("/", "s="+bound+params), origin)
	if err != nil {
		t.Fatal(err)
	}
	for now, want := range map[int64]string{969: "not_yet_valid", 970: "", 1330: "", 1331: "expired"} {
		if got := code(claim.CheckTime(time.Unix(now, 0))); got != want {
			t.Errorf("at %d: got %q, want %q", now, got, want)
		}
	}
	if _, until := claim.Nonce(); claim.CheckTime(until.Add(-Skew)) == nil {
		t.Error("a node with a slow clock would take a request whose nonce is forgotten")
	}
}

func TestSpellingsOfAKeyIDShareTheirNonces(t *testing.T) {
	nonces := map[string]bool{}
	for _, keyID := range []string{
		did, did + "#" + strings.TrimPrefix(did, "did:key:"),
		"erc8128:1:" + address, "eip8128:1:" + address, "erc8128:010:" + strings.ToLower(address),
	} {
		claim, err := Parse(request("/", "s="+bound+strings.Replace(params, did, keyID, 1)), origin)
		if err != nil {
			t.Fatal(err)
		}
		key, _ := claim.Nonce()
		nonces[string(key)] = true
	}
	if len(nonces) != 2 {
		t.Errorf("two agents have %d keys for one nonce", len(nonces))
	}
}

func TestBodies(t *testing.T) {
	sum := sha512.Sum512([]byte("body"))
	for _, c := range []struct{ digest, body, want string }{
		{"", "", ""},
		{"", "body", "not_request_bound"},
		{"sha-512=" + byteSequence(sum[:]), "body", ""},
		{"sha-512=" + byteSequence(sum[:]), "", "digest_mismatch"},
		{"sha-256=" + byteSequence(sum[:32]), "body", "digest_mismatch"},
		{"md5=:AQ==:", "body", "digest_required"},
	} {
		r := request("/", "s="+bound+params)
		if c.digest != "" {
			r = request("/", `s=("@method" "@target-uri" "content-digest")`+params)
			r.Header.Set("Content-Digest", c.digest)
		}
		claim, err := Parse(r, origin)
		if err != nil {
			t.Fatal(err)
		}
		if got := code(claim.CheckBody([]byte(c.body))); got != c.want {
			t.Errorf("%q over %q: got %q, want %q", c.digest, c.body, got, c.want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("s="+bound+params, "s=:AQ==:", "")
	f.Add(`s=("@method" "@target-uri" "content-digest");created=1;expires=2;nonce="n";keyid="erc8128:1:`+address+`"`, "s=:AQ==:", "sha-256=:AQ==:")
	f.Add(`s=();a=@1;b=%"%c3%a9";c=1.5;d=?1`, "s=@", `a=%"%`)
	f.Fuzz(func(t *testing.T, input, signature, digest string) {
		r := request("/path", input)
		r.Header.Set("Signature", signature)
		r.Header.Set("Content-Digest", digest)
		claim, err := Parse(r, origin)
		if err != nil {
			if strings.HasPrefix(code(err), "not a refusal") {
				t.Fatal(err)
			}
			return
		}
		for _, part := range []string{"kith.example", "GET", "/path"} {
			if !bytes.Contains(claim.Base, []byte(part)) {
				t.Errorf("the base leaves out %s:\n%s", part, claim.Base)
			}
		}
	})
}
