package sync

import (
	"errors"
	"fmt"

	"github.com/kith/kith/sync/internal/intake"
	"github.com/kith/kith/sync/internal/wire"
)

// Why an exchange can fail. Test for them with errors.Is. Whatever was received
// before a failure is kept, and the next exchange goes on from there.
var (
	// ErrMisbehaved means that the peer was cut off for what it sent.
	ErrMisbehaved = errors.New("the peer broke the protocol")
	// ErrTimeout means that the peer was too slow or silent.
	ErrTimeout = errors.New("the peer timed out")
	// ErrInterrupted means that the stream ended in the middle of an exchange.
	ErrInterrupted = errors.New("the connection was lost")
	// ErrRefused means that one side would not take the other's ops.
	ErrRefused = errors.New("ops were refused")
	// ErrQuota means that one side has stored all that it will for the other.
	ErrQuota = errors.New("over the storage quota")
	// ErrBusy means that one side has too many streams or exchanges. Try later.
	ErrBusy = errors.New("too many exchanges")
	// ErrVersion means that the two sides share no version of the protocol.
	ErrVersion = errors.New("no common version of the sync protocol")

	errNotAllowed = fmt.Errorf("%w: %w", ErrRefused, intake.ErrNotAllowed)
	errRestart    = errors.New("the exchange starts afresh")
)

var stopCodes = []struct {
	code wire.Code
	err  error
	says string
}{
	{wire.CodeVersion, ErrVersion, "\nhint: update Kith on the older side"},
	{wire.CodeRefused, ErrRefused, " by the peer\nhint: a node may store only for the members of certain groups, or have stopped serving this one; ask its operator"},
	{wire.CodeQuota, ErrQuota, " at the peer\nhint: ask its operator to raise the quota"},
	{wire.CodeBusy, ErrBusy, " at the peer\nhint: try again in a moment"},
	{wire.CodeRestart, errRestart, ""},
}

// stoppedError is the reason that a peer gave for ending the stream.
type stoppedError struct{ error }

func (e stoppedError) Unwrap() error { return e.error }

func stopped(code wire.Code) error {
	for _, stop := range stopCodes {
		if stop.code == code {
			return stoppedError{fmt.Errorf("%w%s", stop.err, stop.says)}
		}
	}
	if code == wire.CodeProtocol {
		return stoppedError{fmt.Errorf("%w: the peer found fault with what it was sent\nhint: its log has the reason; `kith fsck` checks this side", ErrInterrupted)}
	}
	return stoppedError{fmt.Errorf("%w: the peer is stopping or cannot reach its store", ErrInterrupted)}
}

// codeFor returns what to tell the peer about err, if anything.
func codeFor(err error) (code wire.Code, tell bool) {
	if err == nil || errors.As(err, &stoppedError{}) || errors.Is(err, ErrInterrupted) || errors.Is(err, ErrTimeout) {
		return 0, false
	}
	for _, stop := range stopCodes {
		if errors.Is(err, stop.err) {
			return stop.code, true
		}
	}
	if errors.Is(err, ErrMisbehaved) {
		return wire.CodeProtocol, true
	}
	return wire.CodeUnavailable, true
}

func misbehaved(format string, args ...any) error {
	return fmt.Errorf("%w: %w", ErrMisbehaved, fmt.Errorf(format, args...))
}
