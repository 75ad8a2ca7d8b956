package directory

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"sync"
	"time"

	"github.com/kith/kith/internal/backoff"
)

// transport is shared, so that connections survive the reloading of a file.
var transport = &http.Transport{
	Proxy:                  http.ProxyFromEnvironment,
	ForceAttemptHTTP2:      true,
	MaxIdleConnsPerHost:    maxParallelCalls,
	IdleConnTimeout:        90 * time.Second,
	TLSHandshakeTimeout:    30 * time.Second,
	MaxResponseHeaderBytes: maxHeaderSize,
}

// A fetcher makes every request to a URL that a file names.
type fetcher struct {
	hosts hostList
	gates sync.Map // of *backoff.Gate, by host
}

type statusError int

func (e statusError) Error() string {
	return fmt.Sprintf("it answered %d %s", int(e), http.StatusText(int(e)))
}

// get returns the body of a 200 reply. Its errors leave out the URL, which may
// hold a token.
func (f *fetcher) get(ctx context.Context, target *url.URL, limit int64) ([]byte, error) {
	if !f.hosts.allows(target) {
		return nil, fmt.Errorf("the host %s is not allowed", quote(target.Host))
	}
	stored, _ := f.gates.LoadOrStore(target.Host, new(backoff.Gate))
	gate := stored.(*backoff.Gate)
	if err := gate.Check(); err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, target.String(), nil)
	if err != nil {
		return nil, withoutURL(err)
	}
	request.Header.Set("Accept", "application/json")
	request.Header.Set("User-Agent", "kith")
	client := http.Client{Transport: transport, CheckRedirect: f.checkRedirect}
	response, err := client.Do(request)
	if err != nil {
		return nil, withoutURL(err)
	}
	defer response.Body.Close() //nolint:errcheck // it was only read
	if backoff.IsRefusal(response) {
		// Not a statusError, which might be taken for this route's own answer.
		return nil, gate.Refused(errors.New(statusError(response.StatusCode).Error()), response.Header)
	}
	gate.Answered()
	if response.StatusCode != http.StatusOK {
		return nil, statusError(response.StatusCode)
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, limit+1))
	if err != nil {
		return nil, fmt.Errorf("its reply broke off: %w", err)
	}
	if int64(len(body)) > limit {
		return nil, fmt.Errorf("its reply is larger than %d KiB", limit>>10)
	}
	return body, nil
}

func (f *fetcher) checkRedirect(next *http.Request, earlier []*http.Request) error {
	if !sameService(earlier[len(earlier)-1].URL, next.URL) || !f.hosts.allows(next.URL) {
		return fmt.Errorf("it redirects to another host, %s", quote(next.URL.Scheme+"://"+next.URL.Host))
	}
	if len(earlier) > maxRedirects {
		return fmt.Errorf("it redirects more than %d times", maxRedirects)
	}
	return nil
}

func withoutURL(err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		return wrapped.Err
	}
	return err
}
