package authop

import "fmt"

// UnmarshalText reads an action's name. "vouch" is read as [Vouch].
func (a *Action) UnmarshalText(text []byte) error { return readName(a, text, Init, Keys) }

// UnmarshalText reads "group" or "document".
func (k *Kind) UnmarshalText(text []byte) error { return readName(k, text, Group, Document) }

func readName[T interface {
	~uint8
	fmt.Stringer
}](into *T, text []byte, first, last T) error {
	for value := first; value <= last; value++ {
		if value.String() == string(text) {
			*into = value
			return nil
		}
	}
	return fmt.Errorf("%.40q is no %T", text, first)
}

// UnmarshalText reads "auth", "content" or "keys".
func (l *Log) UnmarshalText(text []byte) error { return readName(l, text, AuthLog, KeyLog) }

// UnmarshalText reads "x25519" or "x-wing".
func (s *Suite) UnmarshalText(text []byte) error { return readName(s, text, X25519, XWing) }
