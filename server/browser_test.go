package server

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/webauthn"
	"github.com/chromedp/chromedp"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/test/testenv"
	"github.com/kith/kith/store/memory"
)

// A page is a tab in headless Chromium, with testdata/browser.js loaded as `kith`.
type page struct {
	tab    context.Context
	origin string
}

func openPage(t *testing.T) *page {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testenv.Chromium(t)), chromedp.WSURLReadTimeout(2*time.Minute),
		chromedp.DisableGPU, chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1"),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/browser.js" {
			http.ServeFile(w, r, "testdata/browser.js")
			return
		}
		_, _ = io.WriteString(w, "<!doctype html><title>App</title>")
	}))
	t.Cleanup(site.Close)
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	t.Cleanup(cancel)
	browser, closeBrowser := chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(closeBrowser)
	tab, closeTab := chromedp.NewContext(browser)
	t.Cleanup(closeTab)

	// A passkey belongs to a name, never to an IP address.
	p := &page{tab, strings.Replace(site.URL, "127.0.0.1", "localhost", 1)}
	check(t, chromedp.Do(tab, chromedp.Navigate(p.origin)))
	must(chromedp.Call(tab, webauthn.Enable, webauthn.EnableParams{}))
	must(chromedp.Call(tab, webauthn.AddVirtualAuthenticator, webauthn.AddVirtualAuthenticatorParams{
		Options: &webauthn.VirtualAuthenticatorOptions{
			Protocol: webauthn.AuthenticatorProtocolCtap2, Transport: webauthn.AuthenticatorTransportInternal,
			HasResidentKey: true, HasUserVerification: true, IsUserVerified: true, AutomaticPresenceSimulation: true,
		},
	}))
	check(t, p.eval(new(bool), `window.kith = await import("/browser.js"); return true`))
	return p
}

func (p *page) eval(result any, format string, args ...any) error {
	script := "(async () => {" + fmt.Sprintf(format, args...) + "})()"
	value, err := chromedp.Run(p.tab, chromedp.Evaluate[[]byte](script, chromedp.EvalAwaitPromise))
	if err != nil {
		return err
	}
	return json.Unmarshal(value, result)
}

func byteArray(data []byte) string {
	return "Uint8Array.fromBase64(" + string(must(json.Marshal(data))) + ")"
}

// A browserSigner's secret never leaves the browser.
type browserSigner struct {
	*page
	id agent.ID
}

func (s browserSigner) ID() agent.ID { return s.id }

func (s browserSigner) Sign(_ context.Context, message []byte) (signature []byte, err error) {
	err = s.eval(&signature, "return (await signer.sign(%s)).toBase64()", byteArray(message))
	return signature, err
}

func TestBrowserKeysSignOpsAndRequests(t *testing.T) {
	t.Parallel()
	p, ctx := openPage(t), t.Context()
	n := emptyNode(t, Config{WebOrigins: []string{p.origin}})
	team := must(n.Create(ctx))

	for _, create := range []string{"createKey()", `createPasskey("alice")`} {
		signer := browserSigner{page: p}
		check(t, p.eval(&signer.id, "window.signer = await kith.%s; return signer.id", create))
		must(n.Add(ctx, team, signer.id, kith.Manager))

		var bundle bytes.Buffer
		check(t, n.as(signer).Download(ctx, &bundle, everything))
		app := must(kith.Open(ctx, memory.New(), signer))
		must(app.Import(ctx, &bundle))
		// A browser makes a high s half of the time.
		var friends []agent.ID
		for range 8 {
			friends = append(friends, agent.Generate().ID())
			must(app.Add(ctx, team, friends[len(friends)-1], kith.Reader))
		}
		must(app.Export(ctx, &bundle))
		check(t, app.Close())

		var answer string
		check(t, p.eval(&answer, `return (await kith.signedFetch(signer, %q, {method: "POST", body: %s})).text()`,
			n.url+"/api/bundle", byteArray(bundle.Bytes())))
		for _, friend := range friends {
			if !must(n.Check(ctx, team, friend, kith.Read)) {
				t.Fatalf("an op from %s was not admitted: %s", create, answer)
			}
		}
	}

	var answer string
	if err := p.eval(&answer, `return (await kith.signedFetch(signer, %q)).text()`, emptyNode(t, Config{}).url+"/api/whoami"); err == nil {
		t.Errorf("the page read a node that does not allow its origin: %s", answer)
	}
}
