package graph

import (
	"errors"
	"fmt"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

// Errors to test for with errors.Is.
var (
	// ErrDuplicate means that the op has been admitted before.
	ErrDuplicate = errors.New("op already admitted")
	// ErrRejected matches every [RejectedError].
	ErrRejected = errors.New("op rejected")
	// ErrDenied matches every [DeniedError].
	ErrDenied = errors.New("not allowed")
	// ErrUnknownGroup means that no init of the group is here.
	ErrUnknownGroup = errors.New("unknown group")
	// ErrUnknownOp means that the op is not here.
	ErrUnknownOp = errors.New("unknown op")
	// ErrCannotUndo means that an op to be undone does not rest on the rights being removed.
	ErrCannotUndo = errors.New("cannot undo")
)

// A MissingError says that an op cannot be judged until others are admitted.
type MissingError struct {
	IDs []authop.ID
}

func (e *MissingError) Error() string {
	return fmt.Sprintf("waits for %d other ops", len(e.IDs))
}

// A RejectedError says which rule of admission an op breaks. The verdict is final.
type RejectedError struct {
	Rule   int // the numbered point of section 3 of the rules
	Reason string
}

func (e *RejectedError) Error() string {
	return fmt.Sprintf("%v: %s (rule 3.%d)", ErrRejected, e.Reason, e.Rule)
}

// Unwrap returns [ErrRejected].
func (e *RejectedError) Unwrap() error { return ErrRejected }

func reject(rule int, reason string) error { return &RejectedError{rule, reason} }

// A DeniedError says that an agent has no live route on which to sign an op.
type DeniedError struct {
	Target, Agent agent.ID
	Need, Holds   capability.Rights
}

func (e *DeniedError) Error() string {
	if e.Holds.Covers(e.Need) {
		return fmt.Sprintf("%v: %s holds %s on %s, but by no one route that this op may cite: a scope, a caveat, a demotion or its length rules each out",
			ErrDenied, e.Agent, e.Holds, e.Target)
	}
	return fmt.Sprintf("%v: %s needs %s on %s and holds %s", ErrDenied, e.Agent, e.Need, e.Target, e.Holds)
}

// Unwrap returns [ErrDenied].
func (e *DeniedError) Unwrap() error { return ErrDenied }

func unknownOp(id authop.ID) error   { return fmt.Errorf("%w %s", ErrUnknownOp, id) }
func unknownGroup(id agent.ID) error { return fmt.Errorf("%w %s", ErrUnknownGroup, id) }
