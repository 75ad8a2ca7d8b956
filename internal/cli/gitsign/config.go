package gitsign

import (
	"context"
	"strings"
)

// Config returns the value that git would use for a key, or "".
func (r Repo) Config(ctx context.Context, key string) (string, error) {
	value, err := r.run(ctx, "", "config", "--default", "", "--get", key)
	return strings.TrimSuffix(value, "\n"), err
}

// SetConfig sets a key in the repository's own configuration.
func (r Repo) SetConfig(ctx context.Context, key, value string) error {
	_, err := r.run(ctx, "", "config", "--local", "--replace-all", "--", key, value)
	return err
}

// A Setting is one line of git's configuration.
type Setting struct {
	Key, Value string
	Origin     string // such as "file:.git/config" or "command line"
}

// Settings returns the line that is in force for each key. To git,
// gpg.openpgp.program is another name for gpg.program and the last of the two
// wins, so both are found under the second.
func (r Repo) Settings(ctx context.Context) (map[string]Setting, error) {
	list, err := r.run(ctx, "", "config", "--list", "--show-origin", "--null")
	if err != nil {
		return nil, err
	}
	inForce := map[string]Setting{}
	for fields := strings.Split(list, "\x00"); len(fields) >= 2; fields = fields[2:] {
		key, value, _ := strings.Cut(fields[1], "\n")
		setting := Setting{Key: key, Value: value, Origin: strings.TrimSuffix(fields[0], ":")}
		if key == "gpg.openpgp.program" {
			key = "gpg.program"
		}
		inForce[key] = setting
	}
	return inForce, nil
}
