// Package inspector serves read-only pages about a replica to a browser on
// the same machine.
package inspector

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/kith/kith"
	"github.com/kith/kith/internal/cli/home"
)

//go:embed web
var pages embed.FS

// Some systems map these extensions to types that a browser refuses to run.
var contentTypes = map[string]string{
	".html": "text/html; charset=utf-8",
	".css":  "text/css; charset=utf-8",
	".js":   "text/javascript; charset=utf-8",
	".svg":  "image/svg+xml",
}

var securityHeaders = map[string]string{
	"Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
		"base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
	"Cross-Origin-Opener-Policy":   "same-origin",
	"Cross-Origin-Resource-Policy": "same-origin",
	"Referrer-Policy":              "no-referrer",
	"X-Content-Type-Options":       "nosniff",
	"Cache-Control":                "no-store",
}

// A Server is an inspector with a port and a token of its own.
type Server struct {
	replica  *kith.Replica
	names    func() (*home.Aliases, error)
	listener net.Listener
	// The token leads every path. A cookie would also go to every other
	// program on this host, since cookies ignore ports.
	token string
	// travelling is held for a question about the past. The replica keeps one
	// earlier view, so those that a page asks together share one replay.
	travelling sync.Mutex
}

// Listen binds to a loopback address, given as HOST:PORT; port 0 picks a free
// one. The server calls names for each answer, so that new names show.
func Listen(address string, replica *kith.Replica, names func() (*home.Aliases, error)) (*Server, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	if host == "" || host == "localhost" {
		host = "127.0.0.1"
	}
	if ip, err := netip.ParseAddr(host); err != nil || !ip.IsLoopback() {
		return nil, fmt.Errorf("%q is not a loopback address", host)
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(host, port))
	if err != nil {
		return nil, err
	}
	return &Server{replica: replica, names: names, listener: listener, token: rand.Text()}, nil
}

// URL returns the address of the page, which includes the token.
func (s *Server) URL() string { return "http://" + s.listener.Addr().String() + "/" + s.token + "/" }

// Close frees the port, if Serve has not done so.
func (s *Server) Close() { _ = s.listener.Close() }

// Serve answers requests until ctx ends.
func (s *Server) Serve(ctx context.Context) error {
	server := &http.Server{
		Handler:        http.HandlerFunc(s.handle),
		BaseContext:    func(net.Listener) context.Context { return ctx },
		ReadTimeout:    readTimeout,
		WriteTimeout:   writeTimeout,
		MaxHeaderBytes: maxHeaderBytes,
	}
	defer context.AfterFunc(ctx, func() { _ = server.Close() })() // Serve reports what matters.
	if err := server.Serve(s.listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// A refusal is an error with the status that reports it.
type refusal struct {
	status int
	reason string
}

func (r refusal) Error() string { return r.reason }

func refuse(status int, format string, args ...any) error {
	return refusal{status, fmt.Sprintf(format, args...)}
}

func (s *Server) handle(w http.ResponseWriter, r *http.Request) {
	for name, value := range securityHeaders {
		w.Header().Set(name, value)
	}
	err := s.route(w, r)
	if err == nil {
		return
	}
	refused := refusal{status: http.StatusInternalServerError}
	if !errors.As(err, &refused) && errors.Is(err, kith.ErrNotReady) {
		refused.status = http.StatusServiceUnavailable
	}
	writeJSON(w, refused.status, map[string]string{"error": err.Error()})
}

func (s *Server) route(w http.ResponseWriter, r *http.Request) error {
	token, name, hasSlash := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
	switch {
	case !s.isOwnHost(r.Host):
		return refuse(http.StatusForbidden, "the inspector answers only at its loopback address")
	case subtle.ConstantTimeCompare([]byte(token), []byte(s.token)) != 1:
		return refuse(http.StatusUnauthorized, "open the link that kith ui printed: its token is new on each run")
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		w.Header().Set("Allow", "GET, HEAD")
		return refuse(http.StatusMethodNotAllowed, "the inspector is read-only")
	case !hasSlash:
		http.Redirect(w, r, "/"+s.token+"/", http.StatusFound)
		return nil
	}
	question, isQuestion := strings.CutPrefix(name, "api/")
	if !isQuestion {
		return writePage(w, name)
	}
	parameters, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return refuse(http.StatusBadRequest, "the query is malformed: %v", err)
	}
	answer, err := s.answer(r.Context(), question, parameters)
	if err == nil {
		writeJSON(w, http.StatusOK, answer)
	}
	return err
}

// isOwnHost keeps out pages whose own name has been made to resolve to this machine.
func (s *Server) isOwnHost(host string) bool {
	own := s.listener.Addr().(*net.TCPAddr)
	names := []string{own.String(), "localhost:" + strconv.Itoa(own.Port)}
	host = strings.ToLower(host)
	return slices.Contains(names, host) || slices.Contains(names, host+":80")
}

func writePage(w http.ResponseWriter, name string) error {
	if name == "" {
		name = "index.html"
	}
	page, err := fs.ReadFile(pages, "web/"+name)
	if err != nil {
		return refuse(http.StatusNotFound, "there is no such page")
	}
	w.Header().Set("Content-Type", contentTypes[path.Ext(name)])
	_, _ = w.Write(page) // A browser that has left needs no answer.
	return nil
}

func writeJSON(w http.ResponseWriter, status int, value any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // As in writePage.
}
