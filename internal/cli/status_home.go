package cli

import (
	"fmt"
	"os"
	"runtime"

	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/safetext"
	"github.com/kith/kith/internal/words"
)

func (e *env) homeSection() statusSection {
	concerns := e.keyConcerns()
	if path := e.openHome.Path(recoveryFileName); home.IsKeyFile(path) {
		concerns = append(concerns, words.Concern{
			Text: fmt.Sprintf("Your recovery key is still at %s. Move it offline: here, it is lost or stolen along with this device.", path),
			Key:  "recovery key",
		})
	}
	return concernSection("Keys", concerns)
}

// keyConcerns tells of key files that are damaged or that other users can read.
func (e *env) keyConcerns() (concerns []words.Concern) {
	files, err := e.openHome.Keys()
	if err != nil {
		return []words.Concern{{Text: err.Error(), Attention: true}}
	}
	paths := []string{e.openHome.Path(recoveryFileName)}
	for _, file := range files {
		path := e.openHome.KeyPath(file.Name)
		paths = append(paths, path)
		if _, err := file.Unlock(""); err != nil && !file.Locked() {
			concerns = append(concerns, words.Concern{Text: fmt.Sprintf("%s: %v.", path, err), Attention: true})
		}
	}
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil && info.Mode().Perm()&0o077 != 0 && runtime.GOOS != "windows" {
			concerns = append(concerns, words.Concern{
				Text:      fmt.Sprintf("Other users of this machine may be able to read %s.", path),
				Repairs:   []words.Repair{{Command: "chmod 600 " + safetext.ShellWord(path)}},
				Attention: true,
			})
		}
	}
	return concerns
}
