// Package role names what a write is for. Most writes are an app's entries. The
// others say what they are in their context, and a Kith that does not know the
// word relays them and passes over them. docs/format.md describes each.
package role

import "github.com/kith/kith/capability"

// Key is the key of a write's context that holds its role. Apps must not use it.
const Key = "kith"

// A Role is a value of [Key].
type Role string

// The roles.
const (
	// Entry is an app's content. It has no mark.
	Entry Role = ""
	// Part is a piece of a large entry or snapshot, other than its last.
	Part Role = "part"
	// Keys carries the keys of a writer that may not read.
	Keys Role = "keys"
	// Carried is a copy of an entry by the same author, in a place where more replicas can admit it.
	Carried Role = "carried"
	// Snapshot holds an app's whole state, and lists the ops that went into it.
	Snapshot Role = "snapshot"
	// List holds the part of a snapshot's list that did not fit in the snapshot.
	List Role = "list"
	// Delete hides a document.
	Delete Role = "delete"
	// Restore takes back a deletion or a snapshot.
	Restore Role = "restore"
	// Withdraw takes back one entry.
	Withdraw Role = "withdraw"
	// Unknown stands for a mark that is no text, or is empty.
	Unknown Role = "?"
)

// Of returns the role of a write with this context.
func Of(context map[string]capability.Value) Role {
	value, marked := context[Key]
	if !marked {
		return Entry
	}
	if text, isText := value.AsText(); isText && text != "" {
		return Role(text)
	}
	return Unknown
}

// Context returns a new context that has only the role's mark.
func (r Role) Context() map[string]capability.Value {
	if r == Entry {
		return map[string]capability.Value{}
	}
	return map[string]capability.Value{Key: capability.Text(string(r))}
}

// IsEntry reports whether the write is one that an app made, or a copy of one.
func (r Role) IsEntry() bool { return r == Entry || r == Carried }

// IsMarker reports whether the write is a deletion, or takes something back.
func (r Role) IsMarker() bool { return r == Delete || r == Restore || r == Withdraw }

// Abridges reports whether replicas may lack part of a content log that has such a write.
func (r Role) Abridges() bool { return r == Snapshot || r == Delete }
