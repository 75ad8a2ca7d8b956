// Package capability holds the plain values that grants are made of: rights,
// caveats, and the context that caveats are tested against.
package capability

import (
	"fmt"
	"slices"
	"strings"
)

// A Right is one thing that an agent may do. Checks ask about a Right; grants
// give [Rights].
type Right uint8

// The five rights.
const (
	Pull   Right = 1 << iota // fetch and relay ops and ciphertext
	Read                     // decrypt
	Write                    // add content
	Admit                    // add members with at most one's own rights
	Manage                   // add and remove anyone
)

// Rights is a set of rights. Intersect and join sets with & and |.
type Rights uint8

// The presets.
const (
	None    Rights = 0
	Puller         = Rights(Pull)
	Reader         = Rights(Pull | Read)
	Writer         = Rights(Pull | Read | Write)
	Manager        = Rights(Pull | Read | Write | Admit | Manage)
)

// Both arrays are in the order of the bits. No preset is named "admit".
var (
	rightNames = [...]string{"pull", "read", "write", "admit", "manage"}
	presets    = [...]Rights{Puller, Reader, Writer, None, Manager}
)

// Of returns the set of exactly the given rights.
func Of(rights ...Right) Rights {
	set := None
	for _, right := range rights {
		set = set.With(right)
	}
	return set
}

// With returns the set with one more right.
func (r Rights) With(right Right) Rights { return r | Rights(right) }

// Has reports whether the set includes the right. No set has the zero Right.
func (r Rights) Has(right Right) bool { return right != 0 && r.Covers(Rights(right)) }

// Covers reports whether the set includes every right of other.
func (r Rights) Covers(other Rights) bool { return r&other == other }

// Valid reports whether an op may carry the set: it is empty or includes
// pull, and has manage only with all the rest.
func (r Rights) Valid() bool {
	return r == None || r == Manager || r.Has(Pull) && r < Rights(Manage)
}

// List returns the rights in the order pull, read, write, admit, manage.
func (r Rights) List() []Right {
	list := []Right{}
	for right := Pull; right <= Manage; right <<= 1 {
		if r.Has(right) {
			list = append(list, right)
		}
	}
	return list
}

// String returns the preset's name where one fits, else the rights joined by "+".
func (r Rights) String() string {
	if r == None {
		return "none"
	}
	if i := slices.Index(presets[:], r); i >= 0 {
		return rightNames[i]
	}
	var names []string
	for _, right := range r.List() {
		names = append(names, right.String())
	}
	return strings.Join(names, "+")
}

// String returns the right's name.
func (r Right) String() string {
	for i, name := range rightNames {
		if r == 1<<i {
			return name
		}
	}
	return fmt.Sprintf("right(%d)", uint8(r))
}

// ParseRight reads the name of one right, in any letter case.
func ParseRight(text string) (Right, error) {
	i := slices.Index(rightNames[:], strings.ToLower(strings.TrimSpace(text)))
	if i < 0 {
		return 0, fmt.Errorf("unknown right %.40q: use pull, read, write, admit or manage", text)
	}
	return 1 << i, nil
}

// ParseRights reads "none", a preset (pull, read, write, manage), or exact
// rights joined by "+". The result is always valid.
func ParseRights(text string) (Rights, error) {
	name := strings.ToLower(strings.TrimSpace(text))
	if name == "none" {
		return None, nil
	}
	if i := slices.Index(rightNames[:], name); i >= 0 && presets[i] != None {
		return presets[i], nil
	}
	set := None
	for part := range strings.SplitSeq(name, "+") {
		right, err := ParseRight(part)
		if err != nil {
			return None, err
		}
		set = set.With(right)
	}
	switch {
	case set.Valid():
		return set, nil
	case set.Has(Manage):
		return None, fmt.Errorf("invalid rights %.80q: manage includes all the others, so write just manage", text)
	default:
		return None, fmt.Errorf("invalid rights %.80q: every set includes pull, as in %s", text, set.With(Pull))
	}
}

// MarshalText writes the right's name.
func (r Right) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText reads what [ParseRight] reads.
func (r *Right) UnmarshalText(text []byte) (err error) {
	*r, err = ParseRight(string(text))
	return err
}

// MarshalText writes the set as [Rights.String] does.
func (r Rights) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText reads what [ParseRights] reads.
func (r *Rights) UnmarshalText(text []byte) (err error) {
	*r, err = ParseRights(string(text))
	return err
}
