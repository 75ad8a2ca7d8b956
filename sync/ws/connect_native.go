//go:build !js

package ws

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"strconv"
	"syscall"

	"github.com/gorilla/websocket"

	"github.com/kith/kith/sync"
)

// Config holds a [Dialer]'s settings. The zero value is ready for use.
type Config struct {
	// Sync holds the quotas, the timeout and the logger.
	Sync sync.Config
	// TLS is for wss:// addresses. If it is nil, the system's authorities are
	// trusted. The field does not exist on js/wasm, where the host decides.
	TLS *tls.Config
}

// connect opens a WebSocket, through the proxy that HTTPS_PROXY or HTTP_PROXY names, if any.
func connect(ctx context.Context, endpoint string, config Config) (socket, error) {
	var raw *cappedConn
	stopWatching := func() bool { return false }
	dialer := websocket.Dialer{
		Proxy:           http.ProxyFromEnvironment,
		TLSClientConfig: config.TLS.Clone(),
		WriteBufferSize: maxMessage,
		NetDialContext: func(_ context.Context, network, address string) (net.Conn, error) {
			conn, err := new(net.Dialer).DialContext(ctx, network, address)
			if err != nil {
				return nil, err
			}
			// The library waits for the HTTP answer even after ctx is cancelled.
			stopWatching = context.AfterFunc(ctx, func() { _ = conn.Close() })
			raw = &cappedConn{Conn: conn, left: maxUpgradeAnswer}
			return raw, nil
		},
	}
	if dialer.TLSClientConfig != nil {
		dialer.TLSClientConfig.NextProtos = nil // a config shared with an HTTP client may offer HTTP/2
	}
	conn, response, err := dialer.DialContext(ctx, endpoint, nil) //nolint:bodyclose // the library has replaced the body with a copy
	stopWatching()
	switch {
	case err == nil:
		raw.lifted = true
		return nativeSocket{conn}, nil
	case raw != nil && raw.left == 0:
		return nil, errLongAnswer
	case response != nil:
		return nil, refusal(response.StatusCode)
	}
	return nil, cause(err)
}

var errLongAnswer = fmt.Errorf("its HTTP answer is over %d KiB", maxUpgradeAnswer>>10)

// A cappedConn bounds what is read until the cap is lifted. The library would read headers without end.
type cappedConn struct {
	net.Conn
	left   int
	lifted bool
}

func (c *cappedConn) Read(p []byte) (int, error) {
	if c.lifted {
		return c.Conn.Read(p)
	}
	if c.left == 0 {
		return 0, errLongAnswer
	}
	n, err := c.Conn.Read(p[:min(len(p), c.left)])
	c.left -= n
	return n, err
}

// refusal explains an HTTP answer that did not open a WebSocket.
func refusal(status int) error {
	hint := "check the address, and that `kith serve --http` runs there"
	switch status {
	case http.StatusUpgradeRequired:
		hint = "a proxy in front of the node must pass on the Upgrade and Connection headers"
	case http.StatusBadRequest, http.StatusMovedPermanently, http.StatusPermanentRedirect:
		hint = "check the address; a server that speaks TLS needs wss://"
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		hint = "the node is busy or stopping; try again in a moment"
	case http.StatusBadGateway, http.StatusGatewayTimeout:
		hint = "a proxy answers, but the node behind it does not"
	}
	return fmt.Errorf("the server answered %d %s\nhint: %s", status, http.StatusText(status), hint)
}

// cause puts a failure to connect in a few words.
func cause(err error) error {
	var (
		dns   *net.DNSError
		errno syscall.Errno
	)
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded), errors.Is(err, context.DeadlineExceeded):
		return errNoAnswer
	case errors.As(err, &dns):
		return errors.New("the host's name does not resolve")
	case errors.As(err, &errno):
		return errno
	case errors.As(err, &tls.RecordHeaderError{}):
		return errors.New("the server does not speak TLS\nhint: its address may start with ws://")
	}
	// Part of the text may come from the peer, such as the names in its certificate.
	quoted := strconv.QuoteToASCII(fmt.Sprintf("%.300s", err))
	return errors.New(quoted[1 : len(quoted)-1])
}
