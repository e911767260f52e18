// Wine has no PowerShell, and its WMI gives no start times. This stands in for powershell.exe there: whatever it is
// asked, it prints the real processes as the query in ccw/executors/windows.ts does.
#include <windows.h>
#include <stdio.h>
#include <tlhelp32.h>

int main(void) {
  HANDLE snapshot = CreateToolhelp32Snapshot(TH32CS_SNAPPROCESS, 0);
  PROCESSENTRY32 entry = {.dwSize = sizeof entry};
  for (BOOL more = Process32First(snapshot, &entry); more; more = Process32Next(snapshot, &entry)) {
    HANDLE process = OpenProcess(PROCESS_QUERY_LIMITED_INFORMATION, FALSE, entry.th32ProcessID);
    FILETIME started, unused;
    if (process == NULL) continue;
    if (GetProcessTimes(process, &started, &unused, &unused, &unused)) {
      unsigned long long time = (unsigned long long)started.dwHighDateTime << 32 | started.dwLowDateTime;
      printf("%lu %lu %llu\n", entry.th32ProcessID, entry.th32ParentProcessID, time);
    }
    CloseHandle(process);
  }
  return 0;
}
