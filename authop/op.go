// Package authop defines ops: their fields, their one canonical encoding, their
// ids and signatures, and the bundles that carry them in files.
package authop

import (
	"bytes"
	"encoding/hex"
	"fmt"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
)

// An ID names an op. It is the hash of the op's body, without the signature.
type ID [32]byte

// ParseID reads an id from 64 hexadecimal digits.
func ParseID(text string) (ID, error) {
	raw, err := hex.DecodeString(text)
	if err != nil || len(raw) != len(ID{}) {
		return ID{}, fmt.Errorf("invalid op id %.80q: want 64 hexadecimal digits", text)
	}
	return ID(raw), nil
}

// String returns the id in hexadecimal.
func (id ID) String() string { return hex.EncodeToString(id[:]) }

// Short returns the first digits of the id, for messages.
func (id ID) Short() string { return hex.EncodeToString(id[:5]) }

// IsZero reports whether the id is unset.
func (id ID) IsZero() bool { return id == ID{} }

// Compare orders ids as bytes.
func (id ID) Compare(other ID) int { return bytes.Compare(id[:], other[:]) }

// MarshalText writes the id in hexadecimal.
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText reads what [ParseID] reads.
func (id *ID) UnmarshalText(text []byte) (err error) {
	*id, err = ParseID(string(text))
	return err
}

// An Action is what an op does. Its number is part of the encoding.
type Action uint8

// The actions, each with the fields of [Op] that belong to it.
const (
	Init         Action = iota + 1 // Kind, Suite, Witness
	Add                            // Subject, Rights, Scope, Caveats, Heads, Note
	Delegate                       // as Add
	Remove                         // Subject, Keep, Ban, Locks, Drop
	Revoke                         // Grant, Keep, Locks, Drop
	Consent                        // Subject, Rights
	Vouch                          // Ops
	VouchContent                   // Ops, Heads
	Write                          // Heads, Context, Payload
	Keys                           // Heads, Payload
)

var actionNames = []string{"", "init", "add", "delegate", "remove", "revoke", "consent", "vouch", "vouch", "write", "keys"}

// String returns the action's name. Both kinds of vouch are "vouch".
func (a Action) String() string { return nameOf(actionNames, uint8(a)) }

// MarshalText writes the action's name.
func (a Action) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// IsGrant reports whether the action is Add or Delegate.
func (a Action) IsGrant() bool { return a == Add || a == Delegate }

// IsRemoval reports whether the action is Remove or Revoke.
func (a Action) IsRemoval() bool { return a == Remove || a == Revoke }

// IsVouch reports whether the action is Vouch or VouchContent.
func (a Action) IsVouch() bool { return a == Vouch || a == VouchContent }

// Log returns the log in which ops of this action sit.
func (a Action) Log() Log {
	switch a {
	case Write, VouchContent:
		return ContentLog
	case Keys:
		return KeyLog
	}
	return AuthLog
}

// A Log is one of a group's three DAGs.
type Log uint8

// The logs.
const (
	AuthLog Log = iota
	ContentLog
	KeyLog
)

// String returns "auth", "content" or "keys".
func (l Log) String() string { return nameOf([]string{"auth", "content", "keys"}, uint8(l)) }

// MarshalText writes the log's name.
func (l Log) MarshalText() ([]byte, error) { return []byte(l.String()), nil }

// A Kind says whether an init starts a group or a document.
type Kind uint8

// The kinds.
const (
	Group Kind = iota
	Document
)

// String returns "group" or "document".
func (k Kind) String() string { return nameOf([]string{"group", "document"}, uint8(k)) }

// MarshalText writes the kind's name.
func (k Kind) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// A Suite is the cryptography that a document's content is sealed with.
type Suite uint8

// The suites.
const (
	X25519 Suite = iota
	XWing        // X25519 with ML-KEM-768
)

// String returns "x25519" or "x-wing".
func (s Suite) String() string { return nameOf([]string{"x25519", "x-wing"}, uint8(s)) }

// MarshalText writes the suite's name.
func (s Suite) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

func nameOf(names []string, n uint8) string {
	if int(n) < len(names) && names[n] != "" {
		return names[n]
	}
	return fmt.Sprintf("unknown(%d)", n)
}

// A Lock lists the newest ops of one group that a removal keeps.
type Lock struct {
	Group agent.ID `json:"group"`
	Heads []ID     `json:"heads"`
}

// An Op is an unsigned op. Fields that do not belong to its [Action] must be
// zero. Every list of ids but Route is a set: encoding sorts it.
type Op struct {
	Action Action
	Group  agent.ID
	Author agent.ID
	Time   int64 // claimed, in Unix seconds
	After  []ID  // predecessors in the same log
	Route  []ID  // the grants that lead from the target to the author

	Kind    Kind
	Suite   Suite
	Witness agent.ID

	Subject agent.ID
	Rights  capability.Rights
	Scope   agent.ID
	Caveats []capability.Caveat
	// Heads are auth ops: of the subject for a grant, else of the op's own group.
	Heads []ID
	// Note labels a grant for tools. It has no bearing on authority, and all
	// who may pull the group can read it.
	Note string

	Grant ID
	Keep  capability.Rights
	Ban   bool
	Locks []Lock
	Drop  []ID

	Ops []ID // what a vouch names

	Context map[string]capability.Value
	Payload []byte
}

// Dependencies returns the ops that must be admitted before this one. An id
// may occur twice.
func (op *Op) Dependencies() []ID {
	ids := make([]ID, 0, len(op.After)+len(op.Route)+len(op.Heads)+len(op.Ops)+1)
	ids = append(append(append(append(ids, op.After...), op.Route...), op.Heads...), op.Ops...)
	if op.Action == Revoke {
		ids = append(ids, op.Grant)
	}
	return ids
}
