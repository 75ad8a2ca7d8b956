package directory

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/kith/kith/internal/evm"
)

// limited puts a rate limit in front of a service. It refuses whenever the
// allowance is spent, and then grants the refill.
type limited struct {
	*httptest.Server
	allowance, refill, refused atomic.Int64
}

func newLimited(t *testing.T, service http.Handler, refuse http.HandlerFunc) *limited {
	l := &limited{}
	l.allowance.Store(1 << 40)
	l.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if l.allowance.Add(-1) >= 0 {
			service.ServeHTTP(w, r)
			return
		}
		l.allowance.Store(l.refill.Load())
		l.refused.Add(1)
		refuse(w, r)
	}))
	t.Cleanup(l.Close)
	return l
}

func comeBackIn(seconds string, status int) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Retry-After", seconds)
		w.WriteHeader(status)
	}
}

func manyAddresses(count int) (all []string) {
	for i := range count {
		all = append(all, fmt.Sprintf("evm:0x%040x", i+1))
	}
	return all
}

func TestApplyWaitsOutARateLimit(t *testing.T) {
	t.Parallel()
	members := manyAddresses(30)
	everyoneIsAMember := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		result := evm.Uint(1)
		if body, _ := io.ReadAll(r.Body); strings.Contains(string(body), "eth_chainId") {
			result = evm.Uint(8453)
		}
		fmt.Fprintf(w, `{"result":"0x%x"}`, result)
	})
	for name, refuse := range map[string]http.HandlerFunc{
		"429":                  replyWith(http.StatusTooManyRequests, ""),
		"503 with Retry-After": comeBackIn("0", http.StatusServiceUnavailable),
		"a JSON-RPC error":     replyWith(http.StatusOK, `{"error":{"code":-32005,"message":"limit exceeded"}}`),
	} {
		t.Run(name, func(t *testing.T) {
			endpoint, indexer := newLimited(t, everyoneIsAMember, refuse), newLimited(t, newAPI(t, members...), comeBackIn("0", http.StatusTooManyRequests))
			endpoint.allowance.Store(0)
			endpoint.refill.Store(20)
			indexer.allowance.Store(0)
			indexer.refill.Store(1)
			d := load(t, holders(evm.Address{1}, "indexer = "+indexer.URL), WithRPC(8453, endpoint.URL))
			if report := newTarget(t, "token-holders").apply(d, members...); len(report.Failures) > 0 || endpoint.refused.Load() < 2 {
				t.Errorf("after %d refusals the failures are %v", endpoint.refused.Load(), report.Failures)
			}
		})
	}
}

func TestTheLastRequestsGoToThoseWhoMayHaveLeft(t *testing.T) {
	t.Parallel()
	members := manyAddresses(100)
	company := newAPI(t, members...)
	front := newLimited(t, company, comeBackIn("3000", http.StatusTooManyRequests))
	text := strings.Replace(company.config(), company.URL, front.URL, 1)
	g := newTarget(t, "company")
	g.apply(load(t, text), members...)

	company.change(func() {
		delete(company.members, id(members[50]))
		company.members[id(aaa)] = true
	})
	front.allowance.Store(3) // the list, the leaver and the newcomer
	d := load(t, text)
	report := g.apply(d, append(slices.Delete(members, 50, 51), aaa)...)
	refused := front.refused.Load()
	if len(report.Failures) != 1 || refused > maxParallelCalls {
		t.Errorf("%d requests were refused, and the failures are %v", refused, report.Failures)
	}
	wantFailure(t, d, "company", bbb, "429 Too Many Requests, and is left alone until")
	if front.refused.Load() != refused {
		t.Error("the source was asked before its Retry-After")
	}
}
