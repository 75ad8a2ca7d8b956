package kith

import (
	"errors"
	"fmt"

	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/follow"
)

// Errors to test for with errors.Is. Package authop has those for bad bytes.
var (
	// ErrDenied means that the signer lacks a right. Where one right was
	// needed, the error is a [*graph.DeniedError], which says so.
	ErrDenied = graph.ErrDenied
	// ErrRejected means that an op breaks a rule of admission. The error is a
	// [*graph.RejectedError].
	ErrRejected = graph.ErrRejected
	// ErrUnknownGroup means that this replica does not hold the group.
	ErrUnknownGroup = graph.ErrUnknownGroup
	// ErrUnknownOp means that this replica does not hold the op.
	ErrUnknownOp = graph.ErrUnknownOp
	// ErrCannotUndo means that an op given to [Undo] does not rest on what is removed.
	ErrCannotUndo = graph.ErrCannotUndo

	// ErrInvalid means that the arguments of a call make no sense together.
	ErrInvalid = errors.New("invalid request")
	// ErrNotMember means that there is no grant to remove or to consent to.
	ErrNotMember = errors.New("not a member")
	// ErrBanned means that only an add by a manager can let the agent in.
	ErrBanned = errors.New("banned")
	// ErrLastManager means that a removal would leave nobody but the root in charge.
	ErrLastManager = errors.New("would remove the last manager")
	// ErrBadLink means that a text is not an invitation link, or is damaged.
	ErrBadLink = errors.New("bad invitation link")
	// ErrLinkClosed means that an invitation has expired, been used or been
	// revoked, or that a group is not open to anyone. It is an [ErrDenied] too.
	ErrLinkClosed = fmt.Errorf("%w: the invitation is closed", ErrDenied)
	// ErrTooManyWaiting means that an op was let go because too many wait for others.
	ErrTooManyWaiting = errors.New("too many ops are waiting for others")
	// ErrBadProof means that a proof does not show what it claims.
	ErrBadProof = errors.New("the proof does not verify")
	// ErrBadLog means that the store's ops are not what this replica wrote there.
	ErrBadLog = errors.New("the stored ops do not replay")
	// ErrNotReady means that the replica has lost touch with a store that others
	// write to, and so will not answer. It recovers by itself.
	ErrNotReady = follow.ErrNotReady
	// ErrClosed means that the replica or the subscription has been closed.
	ErrClosed = errors.New("closed")
	// ErrLagged means that a subscriber fell so far behind that events were lost.
	ErrLagged = errors.New("the subscriber fell behind")
)
