package server

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/kith/kith"
	"github.com/kith/kith/store"
)

// A commit that times out is also a loss of contact, but the caller must not take it for a failure.
func TestUnknownOutcomeIsNotReportedAsAFailure(t *testing.T) {
	s := &Server{log: slog.New(slog.DiscardHandler)}
	err := fmt.Errorf("%w: %w", kith.ErrNotReady, errors.Join(store.ErrUnknownOutcome, context.DeadlineExceeded))
	wantRefusal(t, "an unanswered commit", s.publicError(httptest.NewRequest("POST", "/api/bundle", nil), err), http.StatusServiceUnavailable, "unknown_outcome")
}
