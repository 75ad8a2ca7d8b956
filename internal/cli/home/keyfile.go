package home

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"filippo.io/age"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/atomicfile"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/textfile"
)

const keyFileHeading = "# Kith secret key. Whoever can read and unlock this file can act as its id."

// ScryptWorkFactor is age's default. Tests lower it.
var ScryptWorkFactor = 18

// ErrWrongPassphrase reports a passphrase that does not open a key.
var ErrWrongPassphrase = errors.New("wrong passphrase")

// A KeyFile is a secret key at rest, as "field = value" lines. Only the secret
// is under the passphrase, so that commands which sign nothing need not ask.
type KeyFile struct {
	ID   agent.ID
	Name string
	// Recovers is "person" or "group" in a recovery key, and else empty.
	Recovers string
	// Card holds the first ops of what a recovery key recovers, which lets a
	// device that has nothing else sign itself in.
	Card string

	secret []byte // the key's bytes, or an age file of them
	locked bool
}

// NewKeyFile holds key, under passphrase unless that is empty.
func NewKeyFile(name string, key *agent.Key, passphrase string) (*KeyFile, error) {
	file := &KeyFile{ID: key.ID(), Name: name, secret: key.Secret()}
	if passphrase == "" {
		return file, nil
	}
	recipient, err := age.NewScryptRecipient(passphrase)
	if err != nil {
		return nil, err
	}
	recipient.SetWorkFactor(ScryptWorkFactor)
	var sealed bytes.Buffer
	w, err := age.Encrypt(&sealed, recipient)
	if err != nil {
		return nil, err
	}
	_, err = w.Write(file.secret)
	if err := errors.Join(err, w.Close()); err != nil {
		return nil, err
	}
	file.secret, file.locked = sealed.Bytes(), true
	return file, nil
}

// Locked reports whether Unlock needs a passphrase.
func (f *KeyFile) Locked() bool { return f.locked }

// Unlock returns the key. The passphrase is ignored unless the file is locked.
func (f *KeyFile) Unlock(passphrase string) (*agent.Key, error) {
	secret := f.secret
	if f.locked {
		var err error
		if secret, err = unseal(f.secret, passphrase); err != nil {
			return nil, err
		}
	}
	key, err := agent.KeyFromSecret(f.ID.Scheme(), secret)
	if err != nil || key.ID() != f.ID {
		return nil, fmt.Errorf("the key file is damaged: its secret is not that of %s", f.ID)
	}
	return key, nil
}

func unseal(sealed []byte, passphrase string) ([]byte, error) {
	if len(sealed) > maxSealedBytes {
		return nil, errors.New("the key file is damaged: its locked secret is too long")
	}
	identity, err := age.NewScryptIdentity(passphrase)
	if err != nil {
		return nil, ErrWrongPassphrase
	}
	identity.SetMaxWorkFactor(maxScryptWorkFactor)
	plain, err := age.Decrypt(bytes.NewReader(sealed), identity)
	if _, wrong := errors.AsType[*age.NoIdentityMatchError](err); wrong {
		return nil, ErrWrongPassphrase
	} else if err != nil {
		return nil, fmt.Errorf("the key file is damaged: %w", err)
	}
	return io.ReadAll(plain)
}

func (f *KeyFile) encode() []byte {
	out := bytes.NewBufferString(keyFileHeading + "\n")
	field := func(name, value string) {
		if value != "" {
			fmt.Fprintf(out, "%s = %s\n", name, value)
		}
	}
	field("id", f.ID.String())
	field("name", f.Name)
	if f.locked {
		field("age", base64.StdEncoding.EncodeToString(f.secret))
	} else {
		field("secret", hex.EncodeToString(f.secret))
	}
	field("recovers", f.Recovers)
	field("card", f.Card)
	return out.Bytes()
}

// Write saves the key to a new file of mode 0600. It never overwrites.
func (f *KeyFile) Write(path string) error {
	err := atomicfile.Create(path, f.encode())
	if errors.Is(err, fs.ErrExist) {
		return hint.With(fmt.Errorf("%s: %w", path, fs.ErrExist), "Kith never overwrites a key; choose another name")
	}
	return err
}

// Rewrite updates the file at path, which must hold this same key.
func (f *KeyFile) Rewrite(path string) error {
	old, err := ReadKeyFile(path)
	if err != nil {
		return err
	}
	if old.ID != f.ID {
		return fmt.Errorf("%s holds another key", path)
	}
	return atomicfile.Replace(path, f.encode())
}

// ReadKeyFile reads the key file at path.
func ReadKeyFile(path string) (*KeyFile, error) {
	text, err := textfile.ReadFile(path, MaxKeyFileBytes)
	if err != nil {
		return nil, err
	}
	file, err := ParseKeyFile(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return file, nil
}

// IsKeyFile reports whether the file at path holds a key, so that a command
// can refuse to write its output there.
func IsKeyFile(path string) bool {
	_, err := ReadKeyFile(path)
	return err == nil
}

// ParseKeyFile reads the text of a key file. Its errors never quote the text,
// which may be a secret.
func ParseKeyFile(text string) (*KeyFile, error) {
	var file KeyFile
	number := 0
	for line := range strings.Lines(text) {
		number++
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		name, value, ok := strings.Cut(line, "=")
		value = strings.TrimSpace(value)
		var err error
		switch strings.ToLower(strings.TrimSpace(name)) {
		case "id":
			file.ID, err = agent.Parse(value)
		case "name":
			file.Name = value
		case "secret":
			file.secret, err = hex.DecodeString(value)
			file.locked = false
		case "age":
			file.secret, err = base64.StdEncoding.DecodeString(value)
			file.locked = true
		case "recovers":
			file.Recovers = value
		case "card":
			file.Card = value
		}
		if !ok || err != nil {
			return nil, fmt.Errorf("not a Kith key file, or damaged at line %d", number)
		}
	}
	if file.ID.IsZero() || len(file.secret) == 0 {
		return nil, errors.New("not a Kith key file: it lacks an id or a secret")
	}
	return &file, nil
}
