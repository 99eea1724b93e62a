<?xml version="1.0" encoding="UTF-8"?>
<!-- Names the HTTP library of the Android SDK 0.1.1, in its version. Maven only fetches it. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>effect-taskbridge</groupId>
  <artifactId>okhttp-relay</artifactId>
  <version>0.1.0</version>
  <packaging>pom</packaging>

  <!-- Maven resolves extensions by itself. Dependencies would need a plugin, and its hundreds of downloads. -->
  <build>
    <extensions>
      <extension>
        <groupId>com.squareup.okhttp3</groupId>
        <artifactId>okhttp-jvm</artifactId>
        <version>5.3.2</version>
      </extension>
      <extension>
        <groupId>com.squareup.okhttp3</groupId>
        <artifactId>okhttp-sse</artifactId>
        <version>5.3.2</version>
      </extension>
    </extensions>
  </build>
</project>
