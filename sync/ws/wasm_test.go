//go:build !js

package ws

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gorilla/websocket"

	"github.com/kith/kith/internal/test/rig"
	"github.com/kith/kith/internal/test/testenv"
	"github.com/kith/kith/sync"
)

func goForWasm(t *testing.T, args ...string) string {
	t.Helper()
	cmd := exec.Command(testenv.Program(t, "go"), args...)
	cmd.Env, cmd.Stderr = append(os.Environ(), "GOOS=js", "GOARCH=wasm"), t.Output()
	return strings.TrimSpace(string(rig.Sure(cmd.Output())))
}

func TestWasmLinksNothingThatSyncDoesNot(t *testing.T) {
	already := strings.Fields(goForWasm(t, "list", "-deps", ".."))
	for _, path := range strings.Fields(goForWasm(t, "list", "-deps", ".")) {
		if !slices.Contains(already, path) && path != "syscall/js" && !strings.HasSuffix(path, "/sync/ws") {
			t.Errorf("the WebAssembly would also link %s", path)
		}
	}
}

// This runs the tests of dialer_js_test.go, against servers that it starts here.
func TestUnderNode(t *testing.T) {
	if !testenv.Long() {
		t.Skip("builds for js/wasm; set KITH_LONG=1")
	}
	t.Parallel()
	node := startNode(t, rig.New(t), sync.Config{})
	replying := func(kind int, reply []byte) string {
		return serveSockets(t, node.Device(), func(s socket) {
			_, _ = s.receive(maxMessage)
			_ = s.(nativeSocket).conn.WriteMessage(kind, reply)
			_, _ = s.receive(maxMessage)
		})
	}
	cutting := node.through(t, func(from role, index int, message []byte) [][]byte {
		if from == asNode && index == 2 {
			return cut
		}
		return [][]byte{message}
	})

	binary := filepath.Join(t.TempDir(), "ws.wasm")
	goForWasm(t, "test", "-c", "-o", binary, ".")
	runner := filepath.Join(goForWasm(t, "env", "GOROOT"), "lib", "wasm", "wasm_exec_node.js")
	run := exec.Command(testenv.Program(t, "node"), "--experimental-websocket", runner, binary, "-test.v", "-test.run=^TestHost", "-test.timeout=3m")
	run.Env = []string{
		"KITH_WS_NODE=" + node.addr,
		"KITH_WS_CUTTING=" + cutting,
		"KITH_WS_TEXT=" + replying(websocket.TextMessage, []byte("hello")),
		"KITH_WS_OVERSIZED=" + replying(websocket.BinaryMessage, make([]byte, maxMessage+1)),
		"KITH_WS_SILENT=" + replying(websocket.PongMessage, nil),
	}
	output, err := run.CombinedOutput()
	t.Logf("%s", output)
	if err != nil || !bytes.Contains(output, []byte("--- PASS")) || bytes.Contains(output, []byte("--- SKIP")) {
		t.Errorf("under Node.js: %v\nthe node logged:\n%s", err, node.Log)
	}
	node.awaitConnections(0)
}
