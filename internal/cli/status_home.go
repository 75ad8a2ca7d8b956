package cli

import (
	"fmt"
	"os"
	"runtime"

	"github.com/kith/kith/client"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/safetext"
)

// keyFileKind marks the decisions that only the command line has.
const keyFileKind = "key-file"

func (e *env) homeDecisions() []client.Decision {
	concerns := e.keyConcerns()
	if path := e.openHome.Path(recoveryFileName); home.IsKeyFile(path) {
		concerns = append(concerns, client.Decision{
			Kind: keyFileKind,
			Text: fmt.Sprintf("Your recovery key is still at %s. Move it offline: here, it is lost or stolen along with this device.", path),
			Key:  "recovery key",
		})
	}
	return concerns
}

// keyConcerns tells of key files that are damaged or that other users can read.
func (e *env) keyConcerns() (concerns []client.Decision) {
	files, err := e.openHome.Keys()
	if err != nil {
		return []client.Decision{{Kind: keyFileKind, Text: err.Error(), Attention: true}}
	}
	paths := []string{e.openHome.Path(recoveryFileName)}
	for _, file := range files {
		path := e.openHome.KeyPath(file.Name)
		paths = append(paths, path)
		if _, err := file.Unlock(""); err != nil && !file.Locked() {
			concerns = append(concerns, client.Decision{Kind: keyFileKind, Text: fmt.Sprintf("%s: %v.", path, err), Attention: true})
		}
	}
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil && info.Mode().Perm()&0o077 != 0 && runtime.GOOS != "windows" {
			concerns = append(concerns, client.Decision{
				Kind:      keyFileKind,
				Text:      fmt.Sprintf("Other users of this machine may be able to read %s.", path),
				Actions:   []client.Action{{Command: "chmod 600 " + safetext.ShellWord(path)}},
				Attention: true,
			})
		}
	}
	return concerns
}
