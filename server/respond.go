package server

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/server/api"
	"github.com/kith/kith/server/internal/httpsig"
	"github.com/kith/kith/store"
)

var (
	// errNotFound is the same whether a thing is absent or hidden.
	errNotFound = failure(http.StatusNotFound, "not_found", "there is no such group here, or you may not pull it")
	errNotReady = failure(http.StatusServiceUnavailable, "not_ready", "this node cannot reach its store; try again, or try another node")
)

func failure(status int, code, format string, args ...any) *api.Error {
	return &api.Error{Status: status, Code: code, Message: fmt.Sprintf(format, args...)}
}

func badRequest(format string, args ...any) error {
	return failure(http.StatusBadRequest, "bad_request", format, args...)
}

func unauthorized(code, format string, args ...any) error {
	return failure(http.StatusUnauthorized, code, format, args...)
}

func tooLarge(limit int64) error {
	return failure(http.StatusRequestEntityTooLarge, "too_large", "the body is over %d MiB; send it in parts", limit>>20)
}

func tooMany(format string, args ...any) error {
	return failure(http.StatusTooManyRequests, "rate_limited", format, args...)
}

// publicError returns what a caller may be told about err.
func (s *Server) publicError(r *http.Request, err error) *api.Error {
	if public, ok := errors.AsType[*api.Error](err); ok {
		return public
	}
	if refusal, ok := errors.AsType[*httpsig.Refusal](err); ok {
		return &api.Error{Status: http.StatusUnauthorized, Code: refusal.Code, Message: refusal.Reason}
	}
	switch {
	case errors.Is(err, store.ErrUnknownOutcome):
		s.log.Error("a commit's outcome is unknown", "route", r.Pattern, "error", err)
		return failure(http.StatusServiceUnavailable, "unknown_outcome", "it is not known whether the ops were stored; it is safe to send them again")
	case errors.Is(err, kith.ErrNotReady), errors.Is(err, kith.ErrClosed):
		return errNotReady
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, context.Canceled):
		return failure(http.StatusServiceUnavailable, "timeout", "the request was not finished in time")
	}
	s.log.Error("a request failed", "route", r.Pattern, "error", err)
	return failure(http.StatusInternalServerError, "internal", "the node failed; its log has the reason")
}

func (s *Server) writeError(w http.ResponseWriter, r *http.Request, err error) {
	public := s.publicError(r, err)
	switch public.Status {
	case http.StatusUnauthorized:
		s.metrics.refusals.WithLabelValues(public.Code).Inc()
		w.Header().Set("WWW-Authenticate", "Signature")
		w.Header().Set("Accept-Signature", httpsig.Challenge(r))
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		w.Header().Set("Retry-After", "1")
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(public.Status)
	_ = json.NewEncoder(w).Encode(public) // The caller has gone.
}

func writeJSON(w http.ResponseWriter, value any) error {
	w.Header().Set("Content-Type", "application/json")
	return json.NewEncoder(w).Encode(value)
}

// response records the status, and gives each write its own deadline, so that
// a long answer may flow and a stalled one may not.
type response struct {
	http.ResponseWriter
	status int
}

func (w *response) Unwrap() http.ResponseWriter { return w.ResponseWriter }

func (w *response) WriteHeader(status int) {
	if w.status == 0 {
		w.status = status
	}
	w.extendDeadline()
	w.ResponseWriter.WriteHeader(status)
}

func (w *response) Write(data []byte) (int, error) {
	if w.status == 0 {
		w.status = http.StatusOK
	}
	w.extendDeadline()
	return w.ResponseWriter.Write(data)
}

func (w *response) extendDeadline() {
	// A writer without deadlines, such as a test's recorder, needs none.
	_ = http.NewResponseController(w.ResponseWriter).SetWriteDeadline(time.Now().Add(writeTimeout))
}
