//go:build js

package main

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/kith/kith"
	"github.com/kith/kith/client"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/js/internal/host"
	"github.com/kith/kith/store"
	"github.com/kith/kith/sync"
	"github.com/kith/kith/sync/ws"
)

// codes gives errors the codes of js/src/errors.ts. The first that fits counts.
var codes = []struct {
	err  error
	code string
}{
	{kith.ErrBadLink, "bad-link"},
	{kith.ErrLinkClosed, "link-closed"},
	{client.ErrNeedsApproval, "needs-approval"},
	{kith.ErrTooManyRequests, "link-closed"},
	{client.ErrBadPhrase, "bad-phrase"},
	{client.ErrUnknownPerson, "unknown-person"},
	{client.ErrOtherPerson, "other-person"},
	{client.ErrBadAddress, "bad-address"},
	{kith.ErrBanned, "denied"},
	{kith.ErrDenied, "denied"},
	{kith.ErrDeleted, "deleted"},
	{kith.ErrLastManager, "last-manager"},
	{client.ErrLastDevice, "last-device"},
	{kith.ErrUnknownGroup, "not-found"},
	{kith.ErrUnknownOp, "not-found"},
	{kith.ErrNotMember, "not-found"},
	{kith.ErrStale, "stale"},
	{kith.ErrBadCursor, "bad-cursor"},
	{kith.ErrBadSnapshot, "bad-content"},
	{kith.ErrBadContent, "bad-content"},
	{kith.ErrNoKey, "no-key"},
	{kith.ErrBadSeal, "no-key"},
	{kith.ErrAwaitsEntry, "no-key"},
	{ws.ErrWrongKey, "wrong-node"},
	{sync.ErrMisbehaved, "bad-node"},
	{sync.ErrVersion, "bad-node"},
	{sync.ErrQuota, "over-quota"},
	{sync.ErrRefused, "refused"},
	{client.ErrNotKept, "no-node"},
	{client.ErrNoPeer, "no-node"},
	{client.ErrNotReached, "unreachable"},
	{ws.ErrUnreachable, "unreachable"},
	{sync.ErrTimeout, "unreachable"},
	{sync.ErrInterrupted, "unreachable"},
	{sync.ErrBusy, "unreachable"},
	{store.ErrDamaged, "storage-damaged"},
	{kith.ErrBadLog, "storage-damaged"},
	{store.ErrNewerFormat, "storage-newer"},
	{kith.ErrClosed, "closed"},
	{store.ErrClosed, "closed"},
	{context.Canceled, "closed"},
	{kith.ErrInvalid, "invalid"},
	{kith.ErrRejected, "invalid"},
	{kith.ErrCannotUndo, "invalid"},
}

type failure struct {
	Code    string `json:"code"`
	Message string `json:"message"`
	Hint    string `json:"hint,omitempty"`
}

func describe(err error) *failure {
	if err == nil {
		return nil
	}
	message, advice, _ := strings.Cut(err.Error(), "\nhint: ")
	advice, _, _ = strings.Cut(advice, "\n")
	return &failure{codeOf(err), message, cmp.Or(advice, hint.Of(err))}
}

func codeOf(err error) string {
	if thrown, fromHost := errors.AsType[*host.Error](err); fromHost && thrown.Code != "" {
		return thrown.Code
	}
	for _, known := range codes {
		if errors.Is(err, known.err) {
			return known.code
		}
	}
	return "internal"
}
