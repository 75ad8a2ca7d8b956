package authop

import (
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/kith/kith/capability"
)

// validate checks what the encoding alone can tell. The rest is admission.
func (op *Op) validate() error {
	switch {
	case op.Action < Init || op.Action > Keys:
		return failure(ErrMalformed, "unknown action %d", op.Action)
	case op.Group.IsZero() || op.Author.IsZero():
		return failure(ErrMalformed, "no group or no author")
	case op.Subject.IsZero() && op.hasSubject():
		return failure(ErrMalformed, "%s has no subject", op.Action)
	case op.Kind > Document || op.Suite > XWing:
		return failure(ErrNewerVersion, "unknown kind %d or suite %d", op.Kind, op.Suite)
	case !op.Rights.Valid() || !op.Keep.Valid():
		return failure(ErrMalformed, "a set of rights must be empty or include pull, and manage implies all")
	case !utf8.ValidString(op.Note):
		return failure(ErrMalformed, "the note is not UTF-8")
	case max(len(op.After), len(op.Heads), len(op.Ops)) > MaxRefs:
		return failure(ErrTooLarge, "more than %d predecessors, heads or vouched ops", MaxRefs)
	case len(op.Route) > MaxPath:
		return failure(ErrTooLarge, "more than %d grants on the route", MaxPath)
	case max(len(op.Caveats), len(op.Context)) > MaxCaveats:
		return failure(ErrTooLarge, "more than %d caveats or context keys", MaxCaveats)
	case len(op.Note) > MaxNote:
		return failure(ErrTooLarge, "the note is over %d bytes", MaxNote)
	case slices.ContainsFunc(op.Locks, func(lock Lock) bool { return lock.Group.IsZero() }):
		return failure(ErrMalformed, "a lock names no group")
	}
	if field := op.foreignField(); field != "" {
		return failure(ErrMalformed, "%s has no room for %s", op.Action, field)
	}
	for _, caveat := range op.Caveats {
		if err := caveat.Validate(); err != nil {
			return fmt.Errorf("%w: %w", ErrMalformed, err)
		}
		if err := validateValues(caveat.Key, caveat.Values...); err != nil {
			return err
		}
	}
	for key, value := range op.Context {
		if err := validateValues(key, value); err != nil {
			return err
		}
	}
	return nil
}

func validateValues(key string, values ...capability.Value) error {
	if len(values) > MaxValues {
		return failure(ErrTooLarge, "more than %d values in a caveat", MaxValues)
	}
	for _, value := range append([]capability.Value{capability.Text(key)}, values...) {
		text, _ := value.AsText()
		if len(text) > MaxText {
			return failure(ErrTooLarge, "text over %d bytes in a caveat or context", MaxText)
		}
		if !utf8.ValidString(text) {
			return failure(ErrMalformed, "text is not UTF-8")
		}
	}
	return nil
}

func (op *Op) hasSubject() bool {
	return op.Action.IsGrant() || op.Action == Remove || op.Action == Consent
}

// foreignField names a field that is set though the action has no such field.
func (op *Op) foreignField() string {
	a := op.Action
	switch {
	case a != Init && (op.Kind != Group || op.Suite != X25519 || !op.Witness.IsZero()):
		return "a kind, suite or witness"
	case !op.hasSubject() && !op.Subject.IsZero():
		return "a subject"
	case !a.IsGrant() && a != Consent && op.Rights != capability.None:
		return "rights"
	case !a.IsGrant() && (!op.Scope.IsZero() || len(op.Caveats) > 0 || op.Note != ""):
		return "a scope, caveats or a note"
	case !a.IsGrant() && a.Log() == AuthLog && len(op.Heads) > 0:
		return "heads"
	case a != Revoke && !op.Grant.IsZero():
		return "a grant"
	case a != Remove && op.Ban:
		return "a ban"
	case !a.IsRemoval() && (op.Keep != capability.None || len(op.Locks)+len(op.Drop) > 0):
		return "keep, locks or drop"
	case !a.IsVouch() && len(op.Ops) > 0:
		return "vouched ops"
	case a != Write && len(op.Context) > 0:
		return "a context"
	case a != Write && a != Keys && len(op.Payload) > 0:
		return "a payload"
	}
	return ""
}
