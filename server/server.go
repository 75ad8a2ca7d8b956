// Package server answers other programs' questions about a replica over HTTP.
// Every request is signed, and sees only what its signer may pull. Package api
// below this one is its client, and docs/http-api.md its manual.
package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"path"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/net/netutil"
	"golang.org/x/time/rate"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/evm/rpc"
	"github.com/kith/kith/internal/wake"
	"github.com/kith/kith/server/api"
	"github.com/kith/kith/server/internal/httpsig"
	"github.com/kith/kith/store"
	"github.com/kith/kith/sync"
)

// Config holds a server's settings. The zero value is ready for use.
type Config struct {
	// URLs are the addresses that callers use, such as https://kith.example. A
	// request signed for any other is refused. If there are none, the server
	// answers to the IP address and port that the connection reached, and on
	// loopback to localhost.
	URLs []string
	// TLS, if set, makes [Server.Serve] speak HTTPS.
	TLS *tls.Config
	// WebOrigins are the sites whose scripts may call the API (CORS), or "*".
	WebOrigins []string
	// Proxies are trusted to say in X-Forwarded-For whom they speak for.
	Proxies []netip.Prefix
	// Rate is how many requests one address may make each second. The default
	// is [DefaultRate].
	Rate int
	// Chains maps chain ids to the JSON-RPC endpoints through which contract
	// wallets are verified (ERC-1271).
	Chains map[uint64]string
	// Syncer, if the replica has one, gives uploads its policy and quotas, and
	// /metrics its counts. Otherwise those of a zero [sync.Config] apply.
	Syncer *sync.Syncer
	// Logger is told of failures and, at the debug level, of each request.
	Logger *slog.Logger
}

// Server is the HTTP API of one replica.
type Server struct {
	replica  *kith.Replica
	syncer   *sync.Syncer
	watchers *wake.Hub
	nonces   store.Nonces
	now      func() time.Time
	log      *slog.Logger

	origins    []httpsig.Origin
	tls        *tls.Config
	webOrigins []string
	chains     *rpc.Client

	mux          *http.ServeMux
	metrics      *metrics
	throttle     *throttle
	walletChecks *rate.Limiter
	streams      atomic.Int64
}

// New returns the API of a replica, whose store must implement [store.Nonces].
func New(replica *kith.Replica, config Config) (*Server, error) {
	nonces, ok := replica.Store().(store.Nonces)
	if !ok {
		return nil, errors.New("the store cannot remember nonces, so requests could be replayed")
	}
	if config.Rate < 0 {
		return nil, fmt.Errorf("a rate of %d requests a second is not possible", config.Rate)
	}
	if config.Syncer == nil {
		config.Syncer = sync.New(replica, sync.Config{Logger: config.Logger})
	}
	s := &Server{
		replica: replica, syncer: config.Syncer, nonces: nonces, now: replica.Now,
		log:          cmp.Or(config.Logger, slog.New(slog.DiscardHandler)),
		watchers:     wake.NewHub(replica),
		tls:          config.TLS,
		chains:       rpc.New(config.Chains),
		mux:          http.NewServeMux(),
		metrics:      newMetrics(),
		throttle:     newThrottle(cmp.Or(config.Rate, DefaultRate), config.Proxies),
		walletChecks: rate.NewLimiter(walletChecksPerSecond, walletChecksPerSecond),
	}
	for _, text := range config.URLs {
		origin, err := parseOrigin(text)
		if err != nil {
			return nil, err
		}
		s.origins = append(s.origins, origin)
	}
	for _, text := range config.WebOrigins {
		if text != "*" {
			origin, err := parseOrigin(text)
			if err != nil {
				return nil, err
			}
			text = origin.Scheme + "://" + origin.Authority
		}
		s.webOrigins = append(s.webOrigins, text)
	}
	s.addOperations()
	s.addRoutes()
	return s, nil
}

// A Handler serves a request whose signature has been checked. If it returns an
// *api.Error before it writes, the caller is sent that; any other error is
// logged, and the caller is told only that the node failed.
type Handler func(w http.ResponseWriter, r *http.Request, caller agent.ID) error

// Handle adds a signed route, with a pattern as for [http.ServeMux]. Keys cost
// nothing to make, so the handler must decide what the caller may see.
func (s *Server) Handle(pattern string, handler Handler) {
	s.handle(pattern, allowance{maxBodySize, requestTimeout}, handler)
}

// An allowance is what one request to a route may take.
type allowance struct {
	body int64
	time time.Duration
}

func (s *Server) handle(pattern string, allowed allowance, handler Handler) {
	s.route(pattern, s.throttled(allowed.body > maxBodySize, func(w http.ResponseWriter, r *http.Request) error {
		ctx, cancel := context.WithTimeout(r.Context(), allowed.time)
		defer cancel()
		r = r.WithContext(ctx)
		// Without this, each request would wait for a store that is known to be away.
		if err := s.replica.Ready(); err != nil {
			return err
		}
		caller, err := s.authenticate(w, r, allowed.body)
		if err != nil {
			return err
		}
		if err := s.replica.LoadEvictions(ctx); err != nil {
			return err
		}
		s.log.DebugContext(ctx, "request", "route", pattern, "caller", caller)
		return handler(w, r, caller)
	}))
}

type openHandler func(http.ResponseWriter, *http.Request) error

func (s *Server) throttled(upload bool, handler openHandler) openHandler {
	return func(w http.ResponseWriter, r *http.Request) error {
		leave, err := s.throttle.enter(s.throttle.address(r), upload, time.Now())
		if err != nil {
			return err
		}
		defer leave()
		return handler(w, r)
	}
}

func (s *Server) route(pattern string, handler openHandler) {
	s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) { s.run(pattern, handler, w, r) })
}

func (s *Server) run(route string, handler openHandler, inner http.ResponseWriter, r *http.Request) {
	w, began := &response{ResponseWriter: inner}, time.Now()
	defer func() { s.metrics.observe(route, cmp.Or(w.status, http.StatusOK), time.Since(began)) }()
	_ = http.NewResponseController(w).SetReadDeadline(began.Add(bodyTimeout))
	switch err := handler(w, r); {
	case err == nil:
	case w.status == 0:
		s.writeError(w, r, err)
	default:
		// Break the connection, so that half an answer is not taken for a whole one.
		s.log.Debug("an answer was cut short", "route", route, "error", err)
		panic(http.ErrAbortHandler)
	}
}

// ServeHTTP serves the API under an [http.Server] of the caller's, which must
// then bound the size of headers and the time that they take.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if s.allowWebOrigin(w, r) && r.Method == http.MethodOptions {
		w.WriteHeader(http.StatusNoContent)
		return
	}
	// The mux would answer these in plain text, or redirect them.
	if _, pattern := s.mux.Handler(r); pattern == "" || !isClean(r.URL.EscapedPath()) {
		s.run("other", s.throttled(false, s.noRoute), w, r)
		return
	}
	s.mux.ServeHTTP(w, r)
}

func isClean(p string) bool { return path.Clean(p) == strings.TrimSuffix(p, "/") }

func (s *Server) allowWebOrigin(w http.ResponseWriter, r *http.Request) bool {
	origin := r.Header.Get("Origin")
	if origin == "" || !slices.Contains(s.webOrigins, origin) && !slices.Contains(s.webOrigins, "*") {
		return false
	}
	w.Header().Set("Access-Control-Allow-Origin", origin)
	w.Header().Set("Access-Control-Allow-Headers", "Signature, Signature-Input, Content-Digest, Content-Type, Last-Event-ID")
	w.Header().Set("Access-Control-Expose-Headers", "Retry-After, Accept-Signature, "+api.CursorHeader)
	w.Header().Set("Access-Control-Max-Age", "600")
	w.Header().Set("Vary", "Origin")
	return true
}

func (s *Server) noRoute(w http.ResponseWriter, r *http.Request) error {
	var methods []string
	for _, method := range []string{http.MethodGet, http.MethodPost} {
		if _, pattern := s.mux.Handler(&http.Request{Method: method, URL: r.URL}); pattern != "" && isClean(r.URL.EscapedPath()) {
			methods = append(methods, method)
		}
	}
	if len(methods) == 0 {
		return failure(http.StatusNotFound, "no_route", "there is no such route; /openapi.json lists them")
	}
	w.Header().Set("Allow", strings.Join(methods, ", "))
	return failure(http.StatusMethodNotAllowed, "bad_method", "this route takes %s", strings.Join(methods, " or "))
}

// stoppingKey finds, in a request's context, the channel that closes when
// Serve begins to stop.
type stoppingKey struct{}

// Serve answers on the listener until ctx ends. It then ends the streams, gives
// other requests a few seconds to finish, and returns nil.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	base := context.WithValue(context.WithoutCancel(ctx), stoppingKey{}, ctx.Done())
	server := &http.Server{
		Handler:           s,
		BaseContext:       func(net.Listener) context.Context { return base },
		ReadHeaderTimeout: headerTimeout,
		WriteTimeout:      writeTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeaderSize,
		ErrorLog:          slog.NewLogLogger(s.log.Handler(), slog.LevelWarn),
	}
	defer func() { _ = server.Close() }()
	listener = netutil.LimitListener(listener, maxConnections)
	if s.tls != nil {
		listener = tls.NewListener(listener, s.tls)
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(jsonListener{listener}) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(base, shutdownTimeout)
	defer cancel()
	if err := server.Shutdown(grace); err != nil {
		s.log.Warn("some requests were cut off at shutdown")
	}
	if err := <-failed; !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
