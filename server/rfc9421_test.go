package server

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"unicode"

	"github.com/dunglas/httpsfv"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/evmtest"
)

func swapCase(r rune) rune {
	if unicode.IsUpper(r) {
		return unicode.ToLower(r)
	}
	return unicode.ToUpper(r)
}

// challenged returns what the Accept-Signature of a refusal asks for.
func challenged(t *testing.T, r *http.Request) (fields []string, nonce string) {
	response, err := http.DefaultClient.Do(r)
	check(t, err)
	check(t, response.Body.Close())
	member, _ := must(httpsfv.UnmarshalDictionary(response.Header.Values("Accept-Signature"))).Get("sig")
	list := member.(httpsfv.InnerList)
	for _, item := range list.Items {
		fields = append(fields, item.Value.(string))
	}
	value, _ := list.Params.Get("nonce")
	if nonce, _ = value.(string); nonce == "" {
		t.Errorf("%q asks for no nonce", response.Header.Get("Accept-Signature"))
	}
	return fields, nonce
}

func TestEthereumCallersThatFollowRFC9421(t *testing.T) {
	t.Parallel()
	n, key := emptyNode(t, Config{}), must(agent.GenerateScheme(agent.EVM))
	digits, digest := strings.TrimPrefix(key.String(), "evm:0x"), sha256.Sum256([]byte(noChecks))
	var messages []evmtest.Message
	add := func(digits, nonce string, fields ...string) {
		messages = append(messages, evmtest.Message{
			Secret: fmt.Sprintf("%#x", key.Secret()), KeyID: "erc8128:1:0x" + digits, Fields: fields, Nonce: nonce,
			Method: "POST", URL: n.url + "/api/check",
			Headers: map[string]string{"x-note": "two  blanks", "content-digest": "sha-256=:" + base64.StdEncoding.EncodeToString(digest[:]) + ":"},
		})
	}
	add(digits, "", "@method", "@authority", "@path", "@query", "content-digest")
	add(strings.Map(swapCase, digits), "", "@method", "@target-uri", "content-digest")
	for range 2 { // Each refusal must offer a nonce of its own.
		fields, nonce := challenged(t, newRequest("POST", n.url+"/api/check", noChecks))
		add(digits, nonce, fields...)
	}
	add(digits, "", "@method", "@target-uri", "content-digest", "x-note")

	signed := evmtest.SignMessages(t, messages...)
	altered := withHeaders(signed[len(signed)-1], "POST", n.url+"/api/check", noChecks)
	altered.Header.Set("x-note", "two   blanks")
	_, err := send(t, altered)
	wantRefusal(t, "a third blank", err, 401, "bad_signature")
	for i, headers := range signed {
		if _, err := send(t, withHeaders(headers, "POST", messages[i].URL, noChecks)); err != nil {
			t.Errorf("%s over %v: %v", messages[i].KeyID, messages[i].Fields, err)
		}
	}
}
